"""This module has Storm estimate an expected sum until state 0. Nothing here is proved."""

from collections.abc import Sequence

import numpy as np

from storm_window.mdp.graph.arena import Arena, row_sums
from storm_window.mdp.graph.derived import sub_arena
from storm_window.storm.iteration import Stop, iterate_rewards
from storm_window.storm.writing import merged
from storm_window.support.numeric.arrays import Array

# Storm gets no infinite reward.
_HUGE = 1e300


class Estimator:
    """An estimator holds an MDP as Storm gets it, with its self-loops divided out.

    Storm would divide by 1 - p, which has no digits for a rare exit, and it refuses a state whose
    loop has the probability 1 in floats. A choice that never leaves its state is dropped, so every
    state but the sink must have one that does.
    """

    def __init__(self, arena: Arena, floats: Array) -> None:
        source = arena.branch_state
        leaves = (arena.target != source) | (source == 0)
        self._kept = arena.choices_with(leaves)
        self._leaving: Array | float = 1.0
        if not leaves.all():
            part = sub_arena(arena, self._kept, leaves)
            arena, floats = part.arena, floats[part.branch]
            self._leaving = np.maximum(row_sums(arena.branch_start, floats), 1 / _HUGE)
            floats = floats / self._leaving[arena.branch_choice]
        self._arena, self._floats = merged(arena, floats)

    def iterated(
        self, rewards: Sequence[Array], start: Array, stop: Stop, *, maximise: bool
    ) -> list[Array]:
        """Iterate from the start, for one or two vectors with a reward for each choice."""
        with np.errstate(over="ignore"):
            until_leaving = [reward[self._kept] / self._leaving for reward in rewards]
        finite = [reward.clip(-_HUGE, _HUGE) for reward in until_leaving]
        return iterate_rewards(self._arena, self._floats, finite, start, stop, maximise=maximise)
