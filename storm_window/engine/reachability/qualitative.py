"""This module finds what the graph alone says about the greatest probability of winning.

One pass over the strongly connected components, successors first, finds all states of value 0, and
those of value 1 that have a choice which leads straight to such states. It needs no predecessors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.graph.cycles import StrongComponents, strong_components
from storm_window.support.kernel import kernel, unsigned, wide
from storm_window.support.numeric.arrays import Array, Indices, Mask

# The verdicts on a state. The first two are the values of `Side`, as plain numbers for kernels.
LOSE, WIN, OPEN = 0, 1, 2


class _PerState(NamedTuple):
    verdict: Array
    sure_choice: Indices
    longest_path: Indices


@kernel
def _judge(forward: Rows, state: int, known: _PerState) -> bool:
    """Mark the state as won if a choice shows that, and say whether it can win at all.

    The states of its own component count as lost so far.
    """
    choice_start, branch_start, target = forward
    verdict = known.verdict
    can_win, longest = False, 0
    for choice in range(unsigned(choice_start[state]), unsigned(choice_start[state + 1])):
        first, end = unsigned(branch_start[choice]), unsigned(branch_start[choice + 1])
        winning = leaving = later = 0
        # This loop has no test, since the processor could not predict one.
        for branch in range(first, end):
            successor = unsigned(target[branch])
            leaving += target[branch] != state
            winning += verdict[successor] == WIN
            can_win |= verdict[successor] != LOSE
            later = max(later, known.longest_path[successor] * (verdict[successor] == OPEN))
        if winning == leaving > 0:
            verdict[state], known.sure_choice[state] = WIN, choice
            return True
        longest = max(longest, later + wide(end) - wide(first))
    known.longest_path[state] = longest
    return can_win


@kernel
def _sort_out(forward: Rows, components: StrongComponents, known: _PerState) -> tuple[int, bool]:
    """Move the open states to the front of the order; say how many, and if any share a cycle."""
    number, order = components
    first = kept = 0
    has_cycles = can_win = False
    for end in range(1, len(order) + 1):
        can_win |= _judge(forward, wide(order[end - 1]), known)
        if end == len(order) or number[order[end]] != number[order[first]]:
            before = kept
            for place in range(first, end if can_win else first):
                if known.verdict[order[place]] != WIN:
                    known.verdict[order[place]] = OPEN
                    order[kept] = order[place]
                    kept += 1
            has_cycles |= kept - before > 1
            first, can_win = end, False
    return kept, has_cycles


@dataclass(frozen=True, eq=False)
class Qualitative:
    """A qualitative analysis splits the states that the starts reach into lost, won and open.

    Attributes:
        verdict: LOSE, WIN or OPEN for each state.
        sure_choice: Where a state was found to be won, the choice that shows it; otherwise -1.
        order: The open states, successors first.
        component: The strongly connected component of each state.
        is_acyclic: Whether the open states have no cycle other than self-loops.
        longest_path: If so, the most branches that the choices along one path have between them.
    """

    verdict: Array
    sure_choice: Indices
    order: Indices
    component: Indices
    is_acyclic: bool
    longest_path: int


def qualitative(arena: Arena, won: Mask, lost: Mask, starts: Indices) -> Qualitative:
    components = strong_components(arena, starts, won | lost)
    known = _PerState(
        won.astype(np.int8), np.full(arena.states, -1, np.int32), np.zeros(arena.states, np.int32)
    )
    count, has_cycles = _sort_out(arena.forward, components, known)
    order = components.order[:count]
    longest = int(known.longest_path[order].max(initial=0))
    return Qualitative(
        known.verdict, known.sure_choice, order, components.number, not has_cycles, longest
    )
