"""An arena is the graph of an MDP without its probabilities, held in three flat arrays.

States own choices, choices own branches, and each branch has a target state. A choice may reach one
target by several branches, since their weights can differ. The arena is also a game, in which the
controller picks a choice and an opponent picks one of its branches.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from storm_window.support.kernel import kernel, unsigned
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, owners

# An arena's arrays as a kernel takes them: `Arena.forward` or `Arena.backward`.
Rows: TypeAlias = tuple[Indices, Indices, Indices]


@kernel
def _group_by_target(target: Indices, payload: Indices, start: Indices, grouped: Indices) -> None:
    """Sort the payload by target into `grouped`, by a stable counting sort. `start` must be 0s."""
    for state in target:
        start[state] += 1
    for state in range(1, len(start)):
        start[state] += start[state - 1]
    for branch in range(len(target) - 1, -1, -1):
        start[target[branch]] -= 1
        grouped[start[target[branch]]] = payload[branch]


@kernel
def _add_rows(offsets: Indices, entries: Array, sums: Array) -> None:
    for row in range(len(sums)):
        total = sums[row]
        for place in range(unsigned(offsets[row]), unsigned(offsets[row + 1])):
            total += entries[place]
        sums[row] = total


@kernel
def _find_first(offsets: Indices, mask: Mask, first: Indices) -> None:
    """Write the place of each row's first true entry into `first`, if the row has one."""
    for row in range(len(first)):
        for place in range(unsigned(offsets[row]), unsigned(offsets[row + 1])):
            if mask[place]:
                first[row] = place
                break


def row_sums(offsets: Indices, entries: Array) -> Array:
    """Return the sum of each row of floats, or the number of true entries in each row of a mask.

    Row `r` is `entries[offsets[r]:offsets[r + 1]]`. NumPy takes longer over such short rows.
    """
    sums = np.zeros(len(offsets) - 1, np.int32 if entries.dtype == bool else float)
    _add_rows(offsets, entries, sums)
    return sums


@dataclass(frozen=True, eq=False)
class Arena:
    """An arena numbers its states, choices and branches from 0, in compressed sparse rows.

    Attributes:
        choice_start: State `s` owns the choices from `choice_start[s]` to before
            `choice_start[s + 1]`.
        branch_start: Choice `c` owns the branches from `branch_start[c]` to before
            `branch_start[c + 1]`.
        target: The state that each branch leads to.
    """

    choice_start: Indices
    branch_start: Indices
    target: Indices

    @property
    def states(self) -> int:
        return len(self.choice_start) - 1

    @property
    def choices(self) -> int:
        return len(self.branch_start) - 1

    @property
    def is_chain(self) -> bool:
        return self.choices == self.states

    @property
    def branches(self) -> int:
        return len(self.target)

    @cached
    def choice_state(self) -> Indices:
        """This array holds the state that owns each choice."""
        return owners(self.choice_start)

    @property
    def branch_choice(self) -> Indices:
        """This array holds the choice that owns each branch. Each use computes it anew."""
        return owners(self.branch_start)

    @property
    def branch_state(self) -> Indices:
        """This array holds the state that each branch leaves. Each use computes it anew."""
        return owners(self.branch_start[self.choice_start])

    @property
    def forward(self) -> Rows:
        """These are the arrays with which a kernel finds successors."""
        return self.choice_start, self.branch_start, self.target

    @cached
    def backward(self) -> Rows:
        """These are the arrays with which a kernel finds predecessors.

        They hold where each state's entering branches start, the choice of each such branch, and
        the state of each choice.
        """
        return *self.entering(self.branch_choice), self.choice_state

    def forget_predecessors(self) -> None:
        """Free the memory of the cached arrays, which are computed again if they are needed."""
        for name in ("backward", "choice_state"):
            vars(self).pop(name, None)

    def entering(self, per_branch: Indices) -> tuple[Indices, Indices]:
        """Group a number for each branch by target. Return each state's offset, and the numbers."""
        start = np.zeros(self.states + 1, np.int32)
        grouped = np.empty_like(per_branch)
        _group_by_target(self.target, per_branch, start, grouped)
        return start, grouped

    def all_choices(self) -> Mask:
        return np.ones(self.choices, bool)

    def choices_with(self, branches: Mask) -> Mask:
        """Return the choices that have one of these branches."""
        first = np.full(self.choices, -1, np.int32)
        _find_first(self.branch_start, branches, first)
        return first >= 0

    def choices_per_state(self, choices: Mask) -> Indices:
        """Count how many of these choices each state has."""
        return row_sums(self.choice_start, choices)

    def first_choice(self, choices: Mask) -> Indices:
        """Return each state's first choice among these, or its very first if it has none."""
        first: Indices = self.choice_start[:-1].copy()
        _find_first(self.choice_start, choices, first)
        return first

    def staying_in(self, states: Mask) -> Indices:
        """Return each state's first choice that surely leads into these states, else its first."""
        return self.first_choice(~self.choices_with(~states[self.target]))

    def playing(self, chosen: Array, otherwise: Indices | None = None) -> Indices:
        """Return the memoryless strategy, a choice for each state, that plays the listed choices.

        A state with several choices in the list plays the last. A state with none plays its choice
        in `otherwise`, or by default its first.
        """
        choice: Indices = (self.choice_start[:-1] if otherwise is None else otherwise).copy()
        choice[self.choice_state[chosen]] = chosen
        return choice

    def without_control(self) -> "Arena":
        """Merge each state's choices into one, so that the opponent picks among all branches."""
        return Arena(count_up(self.states + 1), self.branch_start[self.choice_start], self.target)
