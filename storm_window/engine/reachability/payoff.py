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
    used = {payoffs[place] for place in np.unique(kind[kind >= 0]).tolist()} or {Fraction(0)}
    worst, *between = sorted(used, reverse=aim is Aim.MIN)
    best = between.pop() if between else worst
    coins = [Fraction(0), Fraction(1), *((payoff - worst) / (best - worst) for payoff in between)]
    coin_of = {worst: LOSE, best: WIN} | {payoff: n for n, payoff in enumerate(between, 2)}
    outcome = indices([*(coin_of.get(payoff, LOSE) for payoff in payoffs), LOSE])[kind]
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
