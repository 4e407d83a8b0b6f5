"""This module bounds the sum of n steps of a small chain, by a power of its matrix.

It needs nothing to settle. So it serves where a run stays in one part for a billion steps, and
where weights of both signs cancel. The matrix has a last column with the rewards, in which its
powers add them up, and `engine.enclosures` proves their bounds.
"""

import math
from fractions import Fraction

import numpy as np

from storm_window.engine.enclosures import Enclosure
from storm_window.engine.precision import Interval
from storm_window.engine.reachability.values import Side
from storm_window.engine.weighted import StoppedMdp

# A chain of so many states takes about half a minute.
_MAX_STATES = 128
# With fewer steps than this, rationals are the quicker way to more digits.
_MIN_STEPS = 1_000
# A product of two decimals takes about as long as a step of a tail on so many branches.
_BRANCHES_PER_DECIMAL = 30


def cost_of_squaring(stopped: StoppedMdp, steps: int) -> float:
    """Estimate the work, as steps times branches. It is infinite for all but a small chain."""
    arena = stopped.mdp.arena
    if not stopped.mdp.has_no_player or arena.states > _MAX_STATES or steps < _MIN_STEPS:
        return math.inf
    return _BRANCHES_PER_DECIMAL * steps.bit_length() * (arena.states + 1) ** 3


def by_squaring(stopped: StoppedMdp, steps: int, *, is_probability: bool) -> dict[Side, Interval]:
    """Bound the sum from each start and, for a probability, one minus it with its own digits."""
    mdp, arena = stopped.mdp, stopped.mdp.arena
    # A run that enters the goal moves to the last column, so the others keep the runs that lose.
    stays = mdp.weights.scaled == 0 if is_probability else np.ones(arena.branches, bool)
    matrix = np.full((arena.states + 1, arena.states + 1), Fraction(0), object)
    np.add.at(matrix, (arena.branch_state[stays], arena.target[stays]), mdp.table.entries()[stays])
    matrix[:, -1] = [*mdp.exact_rewards, Fraction(1)]
    rows = Enclosure.of(np.eye(len(matrix))[stopped.starts])
    is_last = np.arange(len(matrix)) == arena.states
    outcomes = Enclosure.of(np.column_stack([~is_last, is_last]).astype(float))
    lower, upper = (rows.times_power(Enclosure.of(matrix), steps) @ outcomes).interval()
    sides = [Side.WIN, Side.LOSE] if is_probability else [Side.WIN]
    return {side: Interval(lower[:, side], upper[:, side]) for side in sides}
