"""The best expected payoff of the end component in which a run stays."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from storm_window.graph.qualitative import LOSE, WIN
from storm_window.solving.quotient import BestComponent
from storm_window.solving.task import Task
from storm_window.storm.components import Components
from storm_window.storm.values import Reached
from storm_window.support.numeric.arrays import Indices, Mask, indices


def can_settle(task: Task, components: Components, acceptable: Mask) -> Mask:
    """The states from which a run can almost surely end in one of these components."""
    if acceptable.all():
        return np.ones(task.arena.states, bool)
    return BestComponent(task, components, indices(acceptable)).certain


def best_payoff(
    task: Task,
    components: Components,
    kind: Indices,
    payoffs: Sequence[Fraction],
    within: Mask | None = None,
    *,
    maximise: bool = True,
    earlier: dict[bytes, BestComponent] | None = None,
) -> tuple[Reached, BestComponent]:
    """`kind` indexes `payoffs`. At -1 the run may not stay; then `within` is where it can settle.

    The value is infinite outside of that. Calls that differ only in `kind` and `payoffs` can share
    their quotients through `earlier`.
    """
    arena, used = task.arena, np.unique(kind[kind >= 0]).tolist()
    ordered = sorted({payoffs[place] for place in used}, reverse=not maximise) or [Fraction(0)]
    worst, best = ordered[0], ordered[-1]
    # As a chance of winning, the worst payoff is worth 0 and the best is worth 1.
    place = {worst: LOSE, best: WIN} | {own: n for n, own in enumerate(ordered[1:-1], 2)}
    chances = [Fraction(0), Fraction(1), *((own - worst) / (best - worst) for own in ordered[1:-1])]
    outcome = indices([*(place.get(own, LOSE) for own in payoffs), LOSE])[kind]
    usable, infinite = None, np.zeros(len(task.starts), bool)
    if within is not None and (kind < 0).any():
        outcome[(kind < 0) & components.meeting(within)] = -1
        usable = ~(within[arena.choice_state] & arena.choices_with(~within[arena.target]))
        infinite = ~within[task.starts]
    earlier = {} if earlier is None else earlier
    ranking = np.append(outcome, kind < 0).tobytes()
    if ranking in earlier:
        solver = earlier[ranking].repriced(chances)
    else:
        solver = earlier[ranking] = BestComponent(task, components, outcome, chances, usable)
    return Reached(solver.reachability, worst, best - worst, infinite), solver
