"""This module guesses bounds on a probability where sweeps are too slow. Nothing here is proved.

Policy iteration solves each chain by elimination, so its time does not depend on how slowly the
chain mixes. A guess is the chain's probability, plus a margin of that probability for each step
that a run takes. A Bellman step then moves it towards the true value by about that margin, in every
state, which is what lets `iteration.py` check it in floats.
"""

import numpy as np

from storm_window.engine.precision import UNDERFLOW
from storm_window.engine.reachability.qualitative import Qualitative
from storm_window.engine.reachability.values import Side
from storm_window.engine.sums.elimination import Elimination
from storm_window.mdp.graph.arena import Arena, row_sums
from storm_window.mdp.graph.sinks import cut_down
from storm_window.mdp.probabilities import Probabilities
from storm_window.support.numeric.arrays import Array, Indices

# There are no guesses if one chain needs more multiplications, or once so many chains are solved.
_MOST_WORK, _MOST_CHAINS = 5e8, 60
# A choice is replaced only by one that is better by this share of the margin.
_WORTH_A_CHANGE = 1 / 8


class PolicyIteration:
    """A policy iteration holds the open states, without their self-loops, and a choice for each.

    They keep their order, after a state 0 that stands for all decided states. A choice that never
    leaves its state is dropped.
    """

    def __init__(self, arena: Arena, probabilities: Probabilities, graph: Qualitative) -> None:
        self._verdict, self._states = graph.verdict, np.sort(graph.order)
        leaves = arena.target != arena.branch_state
        cut = cut_down(arena, self._states, arena.choices_with(leaves)).derived
        self._arena, branch = cut.arena, cut.branch[1:]
        of_branch = probabilities.slot_floats[probabilities.slot[branch]] * leaves[branch]
        floats = np.append(1, of_branch)
        with np.errstate(invalid="ignore"):
            self._floats = floats / self._of_choices(floats)[self._arena.branch_choice]
        # For each side, the probability that a choice ends on it at once.
        self._ending = {
            side: self._of_choices(
                self._floats * np.append(False, graph.verdict[arena.target[branch]] == side)
            )
            for side in Side
        }
        self._chains_tried = 0
        self._play(self._arena.choice_start[:-1])

    def _of_choices(self, of_branches: Array) -> Array:
        return row_sums(self._arena.branch_start, of_branches)

    def _play(self, choice: Indices) -> None:
        self._choice, self._chains_tried = choice, self._chains_tried + 1
        self._chain = Elimination(self._arena, self._floats, choice, renewal=0)

    def _improve(self, side: Side, values: Array, margin: Array) -> None:
        """Change to the choices that are clearly better under a vector."""
        arena, sign = self._arena, 1 if side is Side.WIN else -1
        after = self._of_choices(self._floats * values[arena.target]) + self._ending[side]
        best = np.maximum.reduceat(sign * after, arena.choice_start[:-1])
        gain = best - sign * after[self._choice]
        is_better = gain > _WORTH_A_CHANGE * np.abs(margin * values)
        if is_better.any():
            best_choice = arena.first_choice(sign * after == best[arena.choice_state])
            self._play(np.where(is_better, best_choice, self._choice))

    def guess(self, side: Side, margin: float, per_branch: float) -> Array | None:
        """Return a vector just above a side's probability, or below it for a negative margin.

        The margin of a state grows by `per_branch` for each branch of its widest choice. The result
        is None if policy iteration takes too long.
        """
        arena = self._arena
        widest = np.maximum.reduceat(np.diff(arena.branch_start), arena.choice_start[:-1])
        margins = margin + per_branch * widest
        # Choices come back when none is better, or in a cycle where margins outweigh the value.
        played: set[bytes] = set()
        while self._chain.work <= _MOST_WORK and self._chains_tried <= _MOST_CHAINS:
            played.add(self._choice.tobytes())
            with np.errstate(all="ignore"):
                probability = self._chain.sums(self._ending[side][self._choice])
                # The floor gives a margin to values that are too small for floats to have one.
                per_step = margins * probability + np.copysign(UNDERFLOW, margin)
                per_step[0] = 0
                values = probability + self._chain.sums(per_step)
                self._improve(side, values, margins)
            if self._choice.tobytes() in played:
                guess: Array = (self._verdict == side).astype(float)
                guess[self._states] = values[1:].clip(0, None)
                return guess
        return None
