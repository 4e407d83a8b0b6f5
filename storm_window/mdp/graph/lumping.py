"""This module finds bisimilar states cheaply, so that they can be lumped into one.

Two states whose rows are the same, choice for choice and branch for branch, are bisimilar. Merging
them can make more rows the same, so the search goes on in passes. It does not reach the coarsest
bisimulation, which needs partition refinement. But it only ever merges bisimilar states, so it can
stop as soon as a pass merges too few to pay.

Throughout, `representative` maps each state to the greatest state of its class.
"""

import numpy as np

from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.support.kernel import kernel, wide
from storm_window.support.numeric.arrays import Array, Indices, count_up

# Another pass follows one that has merged at least this share of the states.
_WORTHWHILE = 0.1
_ABSORBING = -1
_EMPTY = -1


@kernel
def _successor_class(forward: Rows, representative: Indices, state: int, branch: int) -> int:
    """Return the representative of the target of one of the state's branches.

    Absorbing states, whose one branch is a loop, are alike though each has a target of its own.
    So the result for all of them is one special number.
    """
    choice_start, branch_start, target = forward
    successor = wide(representative[target[branch]])
    branches = branch_start[choice_start[state + 1]] - branch_start[choice_start[state]]
    return _ABSORBING if successor == state and branches == 1 else successor


@kernel
def _have_equal_rows(
    forward: Rows, marks: Array, representative: Indices, one: int, other: int
) -> bool:
    """Tell whether two states have the same choices, marks and classes of successors."""
    choice_start, branch_start, _ = forward
    first = choice_start[one]
    choices = choice_start[one + 1] - first
    if choice_start[other + 1] - choice_start[other] != choices:
        return False
    shift = branch_start[choice_start[other]] - branch_start[first]
    for offset in range(1, choices + 1):
        if branch_start[choice_start[other] + offset] - branch_start[first + offset] != shift:
            return False
    for branch in range(branch_start[first], branch_start[first + choices]):
        successor = _successor_class(forward, representative, one, branch)
        if successor != _successor_class(forward, representative, other, branch + shift):
            return False
        for kind in range(len(marks)):
            if marks[kind, branch] != marks[kind, branch + shift]:
                return False
    return True


@kernel
def _merge(forward: Rows, marks: Array, representative: Indices, slots: Indices) -> int:
    """Make one pass over the states, and return how many of them it has merged into others.

    `slots` is an empty hash table of states, with linear probing, whose length is a power of 2.
    Successors tend to have greater numbers, so the pass goes down and meets them first.
    """
    choice_start, branch_start, _ = forward
    merged = 0
    for state in range(len(representative) - 1, -1, -1):
        if representative[state] != state:
            representative[state] = representative[representative[state]]
            continue
        row_hash = 0
        for branch in range(
            branch_start[choice_start[state]], branch_start[choice_start[state + 1]]
        ):
            row_hash += _successor_class(forward, representative, state, branch)
            for kind in range(len(marks)):
                row_hash = row_hash * 0x2545F4914F6CDD1D + marks[kind, branch]
            row_hash = (row_hash ^ (row_hash >> 32)) * 0x5851F42D4C957F2D
        slot = (row_hash >> 31) & (len(slots) - 1)
        while slots[slot] != _EMPTY:
            if _have_equal_rows(forward, marks, representative, state, wide(slots[slot])):
                break
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] == _EMPTY:
            slots[slot] = state
        else:
            representative[state] = slots[slot]
            merged += 1
    return merged


def representatives(arena: Arena, marks: Array) -> Indices:
    """Return, for each state, the bisimilar state that represents it.

    Each row of `marks` has an integer for each branch, such as its weight or the bits of its
    probability. Bisimilar states agree on all of them.
    """
    representative = count_up(arena.states)
    classes = arena.states
    while True:
        slots = np.full(1 << (2 * classes).bit_length(), _EMPTY, np.int32)
        merged = _merge(arena.forward, marks, representative, slots)
        if merged < _WORTHWHILE * classes:
            return representative
        classes -= merged
