"""This module optimises any expected payoff of the end component in which a run stays."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from storm_window.engine.reachability.qualitative import LOSE, WIN
from storm_window.engine.reachability.quotient import BestComponent
from storm_window.engine.reachability.values import Payoff
from storm_window.engine.task import Aim, Task
from storm_window.storm.components import Components
from storm_window.support.numeric.arrays import Indices, Mask, indices


def can_settle(task: Task, components: Components, acceptable: Mask) -> Mask:
    """Return the states from which a run can almost surely end in an acceptable component."""
    if acceptable.all():
        return np.ones(task.arena.states, bool)
    return BestComponent(task, components, indices(acceptable)).certain


def best_payoff(
    task: Task,
    components: Components,
    kind: Indices,
    payoffs: Sequence[Fraction],
    aim: Aim,
    *,
    within: Mask | None = None,
    earlier: dict[bytes, BestComponent] | None = None,
) -> tuple[Payoff, BestComponent]:
    """Return the optimal expected payoff, and the solver that has the choices for it.

    The payoffs are scaled so that the worst is a sure loss and the best a sure win.

    Args:
        task: The MDP.
        components: Its maximal end components.
        kind: For each component, an index into `payoffs`. At -1 the run may not stay.
        payoffs: Any fractions.
        aim: Whether the scheduler wants much or little.
        within: If a run may not stay everywhere, the states from which it `can_settle`. The value
            is infinite at all others.
        earlier: A cache of quotients, for calls that differ only in `kind` and `payoffs`.
    """
    arena = task.arena
    used = {place: payoffs[place] for place in np.unique(kind[kind >= 0]).tolist()}
    ranked = sorted(used.values(), reverse=aim is Aim.MIN) or [Fraction(0)]
    worst, best = ranked[0], ranked[-1]
    # Each kind between the two has a coin of its own, so their order does not shape the quotient.
    coins, coin_of = [Fraction(0), Fraction(1)], np.full(len(payoffs) + 1, LOSE, np.int32)
    for place, payoff in used.items():
        if payoff == best:
            coin_of[place] = WIN
        elif payoff != worst:
            coin_of[place] = len(coins)
            coins.append((payoff - worst) / (best - worst))
    outcome = coin_of[kind]
    usable, infinite = None, np.zeros(len(task.starts), bool)
    if within is not None and (kind < 0).any():
        outcome[(kind < 0) & components.meeting(within)] = -1
        usable = ~(within[arena.choice_state] & arena.choices_with(~within[arena.target]))
        infinite = ~within[task.starts]
    earlier = {} if earlier is None else earlier
    ranking = np.append(outcome, kind < 0).tobytes()
    if ranking in earlier:
        solver = earlier[ranking].with_payoffs(coins)
    else:
        solver = earlier[ranking] = BestComponent(task, components, outcome, coins, usable)
    return Payoff(solver.event, Fraction(worst), Fraction(best), infinite), solver
