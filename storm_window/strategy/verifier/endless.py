"""Windows that stay open for ever, found as Bellman and Ford find negative cycles.

Each node gets the deepest debt with which an open window can arrive. A window can stay open for
ever iff there is a cycle of edges that each keep such a debt at least as deep as their target's.
"""

from collections.abc import Iterator

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.strategy.verifier.letters import NO_DEBT, debt_after, letters_of
from storm_window.support.kernel import allocating_kernel, kernel, wide
from storm_window.support.numeric.arrays import Array, Indices, Mask
from storm_window.windows.signal import Signal

_Graph = tuple[Indices, Indices, Array, bool]


@kernel
def _deepen(
    graph: _Graph, active: Mask, debt: Array, cause: Array, passes: int, floor: int
) -> bool:
    """True if no debt can deepen. `cause` is the edge that led here, negated if it opened one."""
    start, target, letter, is_parity = graph
    for _ in range(passes):
        is_stable = True
        for node in range(len(debt)):
            for edge in range(start[node], start[node + 1] if active[node] else 0):
                arriving = debt_after(debt[node], letter[edge], is_parity)
                if arriving < debt[target[edge]]:
                    cause[target[edge]] = -1 - edge if debt[node] == NO_DEBT else edge
                    debt[target[edge]], is_stable = arriving, False
                    if arriving < floor:
                        return False
        if is_stable:
            return True
    return False


@allocating_kernel
def _from_cycles(graph: _Graph, active: Mask, debt: Array) -> Mask:
    """The debt-keeping edges that lie on a cycle of such edges, or behind one."""
    start, target, letter, is_parity = graph
    keeps, entering = np.zeros(len(target), np.bool_), np.zeros(len(debt), np.int64)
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
    def __init__(self, graph: Arena, signal: Signal) -> None:
        letters, is_parity = letters_of(signal, graph.states, cycles=True)
        self.graph = (graph.branch_start, graph.target, letters, is_parity)
        self.active = np.ones(graph.states, bool)
        self.debt, self.cause = np.full(graph.states, NO_DEBT), np.zeros(graph.states, np.int64)
        # Only a negative cycle leads deeper, and it shows among the causes by then.
        self.floor = graph.states * int(letters.min(initial=0))

    def rounds(self) -> Iterator[Mask]:
        passes, is_stable = 1, False
        while not is_stable:
            is_stable = _deepen(self.graph, self.active, self.debt, self.cause, passes, self.floor)
            yield _from_cycles(self.graph, self.active, self.debt)
            passes = min(2 * passes, 64)


def with_endless_window(graph: Arena, signal: Signal, group: Indices) -> Mask:
    """The nodes of the groups in which a window can stay open. No edge may leave a group."""
    search = _Search(graph, signal)
    for keeps in search.rounds():
        search.active &= ~np.isin(group, group[graph.target[keeps]])
    return ~search.active


def endless_window(graph: Arena, signal: Signal) -> tuple[list[int], list[int]]:
    """Edges along which a window opens, and then a loop that keeps it open. There must be one."""
    search, source = _Search(graph, signal), graph.branch_state
    keeping = np.flatnonzero(next(keeps for keeps in search.rounds() if keeps.any()))
    into = np.zeros(graph.states, np.int64)
    into[graph.target[keeping]] = keeping
    loop = _trace_back(int(graph.target[keeping[0]]), into, source)[0]
    lead, is_cycle = _trace_back(int(source[loop[0]]), search.cause, source)
    if not is_cycle:
        return lead, loop
    # This cycle deepens the debt by itself. Turn it to begin after the last window that closes.
    debt, opening = NO_DEBT, 0
    for place, edge in enumerate(lead):
        debt = debt_after(debt, int(search.graph[2][edge]), search.graph[3])
        opening = place + 1 if debt == NO_DEBT else opening
    return [], lead[opening:] + lead[:opening]


def _trace_back(node: int, cause: Array, source: Indices) -> tuple[list[int], bool]:
    """Follow causes backwards, to an opening or round a cycle; gives the edges forwards."""
    edges: list[int] = []
    seen: dict[int, int] = {}
    while node not in seen:
        seen[node] = len(edges)
        edge = int(cause[node])
        if edge < 0:
            return [-1 - edge, *reversed(edges)], False
        edges.append(edge)
        node = int(source[edge])
    return edges[seen[node] :][::-1], True
