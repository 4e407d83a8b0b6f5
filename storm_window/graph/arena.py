"""An arena: states own choices, choices own branches, and each branch has a target.

A choice may reach one target by several branches, since their weights can differ.
"""

from dataclasses import dataclass

import numpy as np

from storm_window.support.kernel import kernel
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, owners

Rows = tuple[Indices, Indices, Indices]


@kernel
def _group_by_target(target: Indices, payload: Indices, start: Indices, grouped: Indices) -> None:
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
        for place in range(offsets[row], offsets[row + 1]):
            sums[row] += entries[place]


def row_sums(offsets: Indices, entries: Array) -> Array:
    """Of floats, or of truths, which are counted. NumPy takes longer over such short rows."""
    sums = np.zeros(len(offsets) - 1, np.int32 if entries.dtype == bool else float)
    _add_rows(offsets, entries, sums)
    return sums


@dataclass(frozen=True, eq=False)
class Arena:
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
    def branches(self) -> int:
        return len(self.target)

    @cached
    def choice_state(self) -> Indices:
        return owners(self.choice_start)

    @property
    def branch_choice(self) -> Indices:
        return owners(self.branch_start)

    @property
    def branch_state(self) -> Indices:
        return owners(self.branch_start[self.choice_start])

    @property
    def forward(self) -> Rows:
        return self.choice_start, self.branch_start, self.target

    @cached
    def backward(self) -> Rows:
        """Where each state's entering branches start, their choices, and each choice's state."""
        return *self.entering(self.branch_choice), self.choice_state

    def forget_predecessors(self) -> None:
        """Free their memory; they are computed again if needed."""
        for name in ("backward", "choice_state"):
            vars(self).pop(name, None)

    def entering(self, per_branch: Indices) -> tuple[Indices, Indices]:
        """A number for each branch, regrouped by the branch's target."""
        start, grouped = np.zeros(self.states + 1, np.int32), np.empty_like(per_branch)
        _group_by_target(self.target, per_branch, start, grouped)
        return start, grouped

    def all_choices(self) -> Mask:
        return np.ones(self.choices, bool)

    def choices_with(self, branches: Mask) -> Mask:
        """The choices that have one of these branches."""
        return row_sums(self.branch_start, branches) > 0

    def choices_per_state(self, choices: Mask) -> Indices:
        return row_sums(self.choice_start, choices)

    def first_choice(self, choices: Mask) -> Indices:
        """Each state's first choice among these, or its very first if it has none of them."""
        return self.playing(np.flatnonzero(choices)[::-1])

    def staying_in(self, states: Mask) -> Indices:
        """Each state's first choice that is sure to end in these states, if it has one."""
        return self.first_choice(~self.choices_with(~states[self.target]))

    def playing(self, chosen: Array, otherwise: Indices | None = None) -> Indices:
        """For each state: its last choice in the list, else that in `otherwise`, else its first."""
        choice: Indices = (self.choice_start[:-1] if otherwise is None else otherwise).copy()
        choice[self.choice_state[chosen]] = chosen
        return choice

    def without_control(self) -> "Arena":
        """The same branches, with every choice left to the opponent."""
        return Arena(count_up(self.states + 1), self.branch_start[self.choice_start], self.target)
