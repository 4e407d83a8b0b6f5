"""The engine solves the numerical problems on an MDP, with proved bounds or exactly.

It knows nothing of windows or queries. Its callers state a `Problem`, and solve that on a `Task`
for what the scheduler wants:

    optimum = Reach(goal, through).solve(task, Aim.MAX)
    optimum.values.bounds(Precision.of(1e-6))
    optimum.strategy()

| Problem | Its bounds are proved in |
|---|---|
| `Reach`, `Absorption`, `BestComponent`, `best_payoff` | `reachability/iteration.py` |
| `SumUntil`, `SumOfRun`, `DiscountedSum` | `sums/total.py` |
| `LongRunAverage`, `Averaging` | `averages/gains.py`, and then `averages/problem.py` |
| `LongRunShare` | The same two, and then `averages/share.py` |
| `ReachWithin`, `SumWithin` | `horizons/induction.py` and `horizons/tail.py` |
| Powers of an `Enclosure`, a matrix within bounds | `enclosures.py` |

`Reach`, `Absorption`, `BestComponent`, `SumUntil`, `SumOfRun` and the two horizons also take
intervals, each with a `robust.py` beside its proof. `nature` finds the best picks within those.

`precision.py` has the rules on precision and rounding, and `values.py` the step to rationals. The
rest of the package imports only the names below.
"""

from storm_window.engine.averages.gains import Averaging, Gains
from storm_window.engine.averages.problem import LongRunAverage
from storm_window.engine.averages.share import LongRunShare
from storm_window.engine.enclosures import Enclosure
from storm_window.engine.horizons.problems import ReachWithin, SumWithin
from storm_window.engine.nature.corners import Room, best_corners
from storm_window.engine.precision import (
    EPSILON,
    UNDERFLOW,
    Bounds,
    Interval,
    Precision,
    rounding_error,
)
from storm_window.engine.reachability.absorption import Absorption
from storm_window.engine.reachability.payoff import best_payoff, can_settle
from storm_window.engine.reachability.quotient import BestComponent, Quotient
from storm_window.engine.reachability.unbounded import Reach
from storm_window.engine.reachability.values import Event, EventProbability, Foregone, Payoff, Side
from storm_window.engine.sums.problems import DiscountedSum, SumOfRun, SumUntil
from storm_window.engine.task import Aim, Optimum, Problem, Task, no_strategy
from storm_window.engine.values import Values, announce_rationals, is_quick_in_rationals
from storm_window.engine.weighted import WeightedMdp

__all__ = [
    "EPSILON",
    "UNDERFLOW",
    "Absorption",
    "Aim",
    "Averaging",
    "BestComponent",
    "Bounds",
    "DiscountedSum",
    "Enclosure",
    "Event",
    "EventProbability",
    "Foregone",
    "Gains",
    "Interval",
    "LongRunAverage",
    "LongRunShare",
    "Optimum",
    "Payoff",
    "Precision",
    "Problem",
    "Quotient",
    "Reach",
    "ReachWithin",
    "Room",
    "Side",
    "SumOfRun",
    "SumUntil",
    "SumWithin",
    "Task",
    "Values",
    "WeightedMdp",
    "announce_rationals",
    "best_corners",
    "best_payoff",
    "can_settle",
    "is_quick_in_rationals",
    "no_strategy",
    "rounding_error",
]
