"""This module finds windows that stay open for ever, as Bellman and Ford find negative cycles.

Relaxing the edges gives each node the deepest debt with which an open window can arrive there. An
edge keeps the debt if it turns that of its source into one at least as deep as that of its target.
A window can stay open for ever iff there is a cycle of such edges. Round a negative cycle the debts
never become stable, so the search looks for a cycle after every few passes.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.strategy.verifier.letters import NO_DEBT, debt_after, letters_of
from storm_window.support.kernel import allocating_kernel, kernel, wide
from storm_window.support.numeric.arrays import Array, Indices, Mask
from storm_window.windows.signal import Signal

# Where each node's edges start, their targets, their letters, and whether those are priorities.
_Graph: TypeAlias = tuple[Indices, Indices, Array, bool]
_MOST_PASSES_PER_ROUND = 64


@kernel
def _deepen(
    graph: _Graph, active: Mask, debt: Array, cause: Array, passes: int, floor: int
) -> bool:
    """Relax the edges of the active nodes for some passes, and say whether the debts are stable."""
    start, target, letter, is_parity = graph
    for _ in range(passes):
        is_stable = True
        for node in range(len(debt)):
            if not active[node]:
                continue
            for edge in range(start[node], start[node + 1]):
                arriving = debt_after(debt[node], letter[edge], is_parity)
                if arriving < debt[target[edge]]:
                    cause[target[edge]] = -1 - edge if debt[node] == NO_DEBT else edge
                    debt[target[edge]] = arriving
                    is_stable = False
                    if arriving < floor:
                        return False
        if is_stable:
            return True
    return False


@allocating_kernel
def _from_cycles(graph: _Graph, active: Mask, debt: Array) -> Mask:
    """Return the debt-keeping edges that lie on a cycle of such edges, or behind one.

    They are what is left once the nodes that no such edge enters are peeled off, again and again.
    """
    start, target, letter, is_parity = graph
    keeps = np.zeros(len(target), np.bool_)
    entering = np.zeros(len(debt), np.int64)
    for node in range(len(debt)):
        if active[node] and debt[node] != NO_DEBT:
            for edge in range(start[node], start[node + 1]):
                if debt_after(debt[node], letter[edge], is_parity) <= debt[target[edge]] < NO_DEBT:
                    keeps[edge] = True
                    entering[target[edge]] += 1
    peeled = [node for node in range(len(debt)) if entering[node] == 0]
    while peeled:
        node = peeled.pop()
        for edge in range(start[node], start[node + 1]):
            if keeps[edge]:
                keeps[edge] = False
                entering[target[edge]] -= 1
                if entering[target[edge]] == 0:
                    peeled.append(wide(target[edge]))
    return keeps


class _Search:
    """A search deepens the debts in rounds of more and more passes.

    Attributes:
        active: The nodes that are still searched. A caller may drop some between the rounds.
        cause: For each node, the edge e that gave it its debt, or -1 - e if e opened the window.
    """

    def __init__(self, graph: Arena, signal: Signal) -> None:
        self.letters, self.is_parity = letters_of(signal, graph.states, cycles=True)
        self.active = np.ones(graph.states, bool)
        self.cause = np.zeros(graph.states, np.int64)
        self._graph = graph.branch_start, graph.target, self.letters, self.is_parity
        self._debt = np.full(graph.states, NO_DEBT)
        # Only a negative cycle leads deeper, and it shows among the causes by then.
        self._floor = graph.states * int(self.letters.min(initial=0))

    def rounds(self) -> Iterator[Mask]:
        """Yield the edges on or behind a debt-keeping cycle, until the debts are stable."""
        graph = self._graph
        passes = 1
        is_stable = False
        while not is_stable:
            is_stable = _deepen(graph, self.active, self._debt, self.cause, passes, self._floor)
            yield _from_cycles(graph, self.active, self._debt)
            passes = min(2 * passes, _MOST_PASSES_PER_ROUND)


def with_endless_window(graph: Arena, signal: Signal, group: Indices) -> Mask:
    """Return the nodes of the groups in which a window can stay open. No edge may leave a group."""
    search = _Search(graph, signal)
    for keeps in search.rounds():
        search.active &= ~np.isin(group, group[graph.target[keeps]])
    return ~search.active


def endless_window(graph: Arena, signal: Signal) -> tuple[list[int], list[int]]:
    """Return edges along which a window opens, and a loop that keeps it open. There must be one."""
    search = _Search(graph, signal)
    source = graph.branch_state
    keeping = np.flatnonzero(next(keeps for keeps in search.rounds() if keeps.any()))
    entered_by = np.zeros(graph.states, np.int64)
    entered_by[graph.target[keeping]] = keeping
    loop, _ = _trace_back(int(graph.target[keeping[0]]), entered_by, source)
    lead, is_cycle = _trace_back(int(source[loop[0]]), search.cause, source)
    if not is_cycle:
        return lead, loop
    # This cycle deepens the debt by itself. Turn it to begin after the last window that closes.
    debt = NO_DEBT
    opening = 0
    for place, edge in enumerate(lead):
        debt = debt_after(debt, int(search.letters[edge]), search.is_parity)
        if debt == NO_DEBT:
            opening = place + 1
    return [], lead[opening:] + lead[:opening]


def _trace_back(node: int, cause: Array, source: Indices) -> tuple[list[int], bool]:
    """Follow the causes backwards from a node, to the opening of a window or round a cycle.

    Return those edges in their forward order, and whether they are a cycle.
    """
    edges: list[int] = []
    place_of: dict[int, int] = {}
    while node not in place_of:
        place_of[node] = len(edges)
        edge = int(cause[node])
        if edge < 0:
            return [-1 - edge, *reversed(edges)], False
        edges.append(edge)
        node = int(source[edge])
    return [*reversed(edges[place_of[node] :])], True
