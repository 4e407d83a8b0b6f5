"""What the graph alone says about the greatest probability of reaching a goal.

One pass over the strongly connected components, successors first, finds all states of value 0, and
those of value 1 that have a choice which leads straight to such states. It needs no predecessors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.graph.arena import Arena, Rows
from storm_window.graph.cycles import StrongComponents, strong_components
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, Mask

LOSE, WIN, OPEN = 0, 1, 2


class _PerState(NamedTuple):
    verdict: Array
    sure_choice: Indices
    longest_path: Indices


@kernel
def _judge(forward: Rows, states: Indices, known: _PerState) -> bool:
    """Judge one component, whose states count as lost so far. Gives whether it can be won."""
    (choice_start, branch_start, target), verdict = forward, known.verdict
    can_win = False
    for state in states:
        longest = 0
        for choice in range(choice_start[state], choice_start[state + 1]):
            wins = others = later = 0
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                end = target[branch]
                others += end != state
                if verdict[end] != LOSE:
                    can_win, wins = True, wins + (verdict[end] == WIN)
                    later = max(later, known.longest_path[end])
            longest = max(longest, later + branch_start[choice + 1] - branch_start[choice])
            if wins == others > 0:
                verdict[state], known.sure_choice[state] = WIN, choice
                break
        if verdict[state] != WIN:
            known.longest_path[state] = longest
    return can_win


@kernel
def _sort_out(forward: Rows, components: StrongComponents, known: _PerState) -> tuple[int, bool]:
    """Move the open states to the front of the order. Gives how many, and if any share a cycle."""
    number, order = components
    first = kept = 0
    has_cycles = False
    for end in range(1, len(order) + 1):
        if end == len(order) or number[order[end]] != number[order[first]]:
            if _judge(forward, order[first:end], known):
                before = kept
                for state in order[first:end]:
                    if known.verdict[state] != WIN:
                        known.verdict[state], order[kept] = OPEN, state
                        kept += 1
                has_cycles |= kept - before > 1
            first = end
    return kept, has_cycles


@dataclass(frozen=True, eq=False)
class Qualitative:
    # LOSE, WIN or OPEN, at each state that the starts reach.
    verdict: Array
    # Where the verdict is WIN and that was not given, the choice that shows it; otherwise -1.
    sure_choice: Indices
    # The open states, successors first, and each state's strongly connected component.
    order: Indices
    component: Indices
    # Self-loops do not count.
    is_acyclic: bool
    # If it is acyclic: the most branches that the choices along one path have between them.
    longest_path: int


def qualitative(arena: Arena, goal: Mask, lost: Mask, starts: Indices) -> Qualitative:
    components = strong_components(arena, starts, goal | lost)
    known = _PerState(
        goal.astype(np.int8), np.full(arena.states, -1, np.int32), np.zeros(arena.states, np.int32)
    )
    count, has_cycles = _sort_out(arena.forward, components, known)
    order = components.order[:count]
    longest = int(known.longest_path[order].max(initial=0))
    return Qualitative(*known[:2], order, components.number, not has_cycles, longest)
