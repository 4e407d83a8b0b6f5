"""Lumping: states whose rows are the same, branch for branch, are bisimilar.

Merging them can make more rows the same. This does not reach the coarsest bisimulation, but it is
sound wherever it stops, so it can stop as soon as a pass no longer pays.
"""

import numpy as np

from storm_window.graph.arena import Arena, Rows
from storm_window.support.kernel import kernel, wide
from storm_window.support.numeric.arrays import Array, Indices, count_up

# Another pass follows one that has merged at least this share of the states.
_WORTHWHILE = 0.1
_ITSELF = -1


@kernel
def _end(forward: Rows, twin: Indices, state: int, branch: int) -> int:
    """States whose one branch is a loop are alike, though each has a target of its own."""
    choice_start, branch_start, target = forward
    end = wide(twin[target[branch]])
    width = branch_start[choice_start[state + 1]] - branch_start[choice_start[state]]
    return _ITSELF if end == state and width == 1 else end


@kernel
def _are_alike(forward: Rows, marks: Array, twin: Indices, one: int, other: int) -> bool:
    choice_start, branch_start, _ = forward
    first, count = choice_start[one], choice_start[one + 1] - choice_start[one]
    if choice_start[other + 1] - choice_start[other] != count:
        return False
    shift = branch_start[choice_start[other]] - branch_start[first]
    for offset in range(1, count + 1):
        if branch_start[choice_start[other] + offset] - branch_start[first + offset] != shift:
            return False
    for branch in range(branch_start[first], branch_start[first + count]):
        if _end(forward, twin, one, branch) != _end(forward, twin, other, branch + shift):
            return False
        for column in range(len(marks)):
            if marks[column, branch] != marks[column, branch + shift]:
                return False
    return True


@kernel
def _merge(forward: Rows, marks: Array, twin: Indices, slots: Indices) -> int:
    """Successors tend to have greater numbers, so this goes down. Gives how many it has merged."""
    choice_start, branch_start, _ = forward
    merged = 0
    for state in range(len(twin) - 1, -1, -1):
        if twin[state] != state:
            twin[state] = twin[twin[state]]
            continue
        mixed = 0
        for branch in range(
            branch_start[choice_start[state]], branch_start[choice_start[state + 1]]
        ):
            mixed += _end(forward, twin, state, branch)
            for column in range(len(marks)):
                mixed = mixed * 0x2545F4914F6CDD1D + marks[column, branch]
            mixed = (mixed ^ mixed >> 32) * 0x5851F42D4C957F2D
        slot = (mixed >> 31) & (len(slots) - 1)
        while slots[slot] >= 0 and not _are_alike(forward, marks, twin, state, wide(slots[slot])):
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot] = state
        twin[state] = slots[slot]
        merged += slots[slot] != state
    return merged


def twins(arena: Arena, marks: Array) -> Indices:
    """For each state, the one that stands for it. Each row of `marks` has a number per branch."""
    twin, left = count_up(arena.states), arena.states
    while True:
        slots = np.full(1 << (2 * left).bit_length(), -1, np.int32)
        merged = _merge(arena.forward, marks, twin, slots)
        if merged < _WORTHWHILE * left:
            return twin
        left -= merged
