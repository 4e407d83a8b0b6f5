"""Windows of a fixed size on a graph."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from storm_window.conditions.custom.signal import CustomSignal
from storm_window.graph.arena import Arena
from storm_window.strategy.verifier.letters import NO_DEBT, debt_after, letters_of
from storm_window.support.errors import LimitError
from storm_window.support.kernel import allocating_kernel, wide
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, gather_rows, indices
from storm_window.support.system.memory import available_memory
from storm_window.windows.signal import Signal

_BYTES_PER_EDGE = 400


@allocating_kernel
def _longest(start: Indices, target: Indices, letter: Array, is_parity: bool, limit: int) -> Array:
    # What every path from a node settles within `size` letters: the sum that it surely reaches,
    # or the least odd priority that it surely answers.
    nodes = len(start) - 1
    settles = np.full(nodes, NO_DEBT if is_parity else 0)
    longest = np.zeros(nodes, np.int64)
    for size in range(1, limit + 1):
        before, still_open, has_changed = settles.copy(), 0, False
        for node in range(nodes):
            closes = start[node] == start[node + 1]
            if is_parity and not closes:
                priority, hardest = letter[start[node]], 0
                for edge in range(start[node], start[node + 1]):
                    hardest = max(hardest, before[target[edge]])
                if priority % 2 == 0:
                    settles[node] = min(priority + 1, hardest)
                elif priority >= hardest:
                    settles[node] = hardest
                closes = settles[node] != NO_DEBT
            elif not closes:
                least = NO_DEBT
                for edge in range(start[node], start[node + 1]):
                    least = min(least, letter[edge] + before[target[edge]])
                settles[node], closes = max(least, 0), least >= 0
            has_changed |= settles[node] != before[node]
            if closes and longest[node] == 0:
                longest[node] = size
            still_open += not closes
        if still_open == 0 or not has_changed:
            break
    return longest


def longest_windows(graph: Arena, signal: Signal, limit: int) -> Array:
    """The size of the longest window that opens at each node; 0 if it is above the limit."""
    return _longest(graph.branch_start, graph.target, *letters_of(signal, limit), limit)


@allocating_kernel
def _spread(start: Indices, neighbours: Indices, marked: Mask) -> None:
    pending = [node for node in range(len(marked)) if marked[node]]
    while pending:
        node = pending.pop()
        for other in neighbours[start[node] : start[node + 1]]:
            if not marked[other]:
                marked[other] = True
                pending.append(wide(other))


def reached_from(graph: Arena, nodes: Mask) -> Mask:
    marked = nodes.copy()
    _spread(graph.branch_start, graph.target, marked)
    return marked


def reaching(graph: Arena, nodes: Mask) -> Mask:
    order, marked = np.argsort(graph.target, kind="stable"), nodes.copy()
    start = indices(np.searchsorted(graph.target[order], np.arange(graph.states + 1)))
    _spread(start, graph.branch_state[order], marked)
    return marked


def may_fail(graph: Arena, signal: Signal, size: int) -> Mask:
    """The nodes from which some path holds a window that does not close within the size."""
    if not isinstance(signal, CustomSignal):
        return reaching(graph, longest_windows(graph, signal, size) == 0)
    tracked = track(graph, signal, size, count_up(graph.states))
    return reaching(tracked.graph, tracked.node < 0)[: graph.states]


@dataclass(frozen=True, eq=False)
class Tracked:
    """A graph whose nodes know their open windows. The starts come first, the failure last."""

    graph: Arena
    # Both -1 for the failure.
    node: Indices
    edge: Indices
    is_clear: Mask


@allocating_kernel
def _track_oldest(
    graph: tuple[Indices, Indices, Array, bool],
    size: int,
    watched: Mask,
    starts: Indices,
    most: int,
) -> tuple[Array, Array, Array]:
    """With a size of 0 no window fails, and none ages."""
    start, target, letter, is_parity = graph
    found = [(wide(node), wide(0), wide(NO_DEBT)) for node in starts]
    number = {key: place for place, key in enumerate(found)}
    successors = [wide(0) for _ in range(0)]
    place = 0
    while place < len(found) and len(successors) <= most:
        node, age, debt = found[place]
        place += 1
        for edge in range(start[node], start[node + 1]):
            owed = NO_DEBT
            if debt != NO_DEBT or watched[node]:
                owed = debt_after(debt, letter[edge], is_parity)
            key = (wide(target[edge]), age + 1 if owed != NO_DEBT and size else 0, owed)
            if size and key[1] == size:
                successors.append(wide(-1))
                continue
            if key not in number:
                number[key] = len(found)
                found.append(key)
            successors.append(number[key])
    nodes, debts = np.array([key[0] for key in found]), np.array([key[2] for key in found])
    return nodes, debts == NO_DEBT, np.array(successors)


def _track_every(
    graph: Arena, signal: CustomSignal, size: int, starts: Indices, most: int
) -> tuple[Array, Array, Array]:
    monitor = signal.monitor
    found: list[tuple[int, frozenset[tuple[Hashable, int]]]] = [
        (int(s), frozenset()) for s in starts
    ]
    number, successors = {key: place for place, key in enumerate(found)}, list[int]()
    for node, windows in found:
        for edge in range(
            *graph.branch_start[node : node + 2] if len(successors) <= most else (0,)
        ):
            weight = signal.weights.of(edge)
            stepped = (
                (monitor.step(v, weight), age + 1) for v, age in {*windows, (monitor.start(), 0)}
            )
            key = (
                int(graph.target[edge]),
                frozenset(w for w in stepped if not monitor.closed(w[0])),
            )
            if any(age == size for _, age in key[1]):
                successors.append(-1)
                continue
            if number.setdefault(key, len(found)) == len(found):
                found.append(key)
            successors.append(number[key])
    nodes, windows_open = zip(*((node, bool(windows)) for node, windows in found), strict=True)
    return np.array(nodes), ~np.array(windows_open), np.array(successors)


def track(graph: Arena, signal: Signal, size: int | None, starts: Indices) -> Tracked:
    most = available_memory() // _BYTES_PER_EDGE
    if isinstance(signal, CustomSignal) and size:
        node, is_clear, successor = _track_every(graph, signal, size, starts, most)
    else:
        # Where nothing can fail any more, there is no need to look.
        watched = may_fail(graph, signal, size) if size else np.ones(graph.states, bool)
        lettered = (graph.branch_start, graph.target, *letters_of(signal, size or 1))
        node, is_clear, successor = _track_oldest(lettered, size or 0, watched, starts, most)
    if len(successor) > most:
        raise LimitError(
            f"following the strategy's windows takes over {most:,} transitions, which is past the "
            "memory limit. Try a smaller window or coarser weights."
        )
    start, edge = gather_rows(graph.branch_start, node)
    target = indices(np.append(np.where(successor < 0, len(node), successor), len(node)))
    tracked = Arena(count_up(len(node) + 2), indices(np.append(start, start[-1] + 1)), target)
    origins = indices(np.append(node, -1)), indices(np.append(edge, -1))
    return Tracked(tracked, *origins, np.append(is_clear, False))
