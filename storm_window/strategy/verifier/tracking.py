"""This module builds the product of a graph with the windows that are open, breadth first.

What a node of the product remembers depends on the condition. For mean payoff and parity it is the
age and the debt of the oldest open window. For a sliding sum of steps it is the need of each open
one. For the others it is the memory of their `Definition`.
"""

from dataclasses import dataclass

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.strategy.verifier.layers import explored, most_edges, too_many_edges
from storm_window.strategy.verifier.letters import NO_DEBT, debt_after, letters_of
from storm_window.strategy.verifier.longest import longest_windows
from storm_window.strategy.verifier.open_windows import definition_of
from storm_window.strategy.verifier.paths import reaching
from storm_window.strategy.verifier.sliding import falls_short, track_needs
from storm_window.support.kernel import allocating_kernel, wide
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, gather_rows, indices
from storm_window.windows.custom.signal import CustomSignal
from storm_window.windows.signal import Signal
from storm_window.windows.sizes import Size
from storm_window.windows.sliding.signal import SlidingSignal
from storm_window.windows.streak.signal import StreakSignal
from storm_window.windows.timed_sliding.signal import TimedSlidingSignal

# These are tracked by the memory of their `Definition`.
_DEFINED = CustomSignal | StreakSignal | TimedSlidingSignal


@dataclass(frozen=True, eq=False)
class Tracked:
    """A tracked graph is one whose nodes know their open windows.

    Its starts come first. Its last node is the failure, to which every edge leads on which a window
    fails, and its last edge is the failure's loop.

    Attributes:
        node: The original node behind each node, and -1 for the failure.
        edge: The original edge behind each edge, and -1 for the failure's loop.
        age: The steps or ticks for which the oldest window has been open.
        debt: The debt of the oldest window, and 0 at the failure. Only mean payoff and parity have
            an age and a debt. Other conditions have 0 and NO_DEBT.
    """

    graph: Arena
    node: Indices
    edge: Indices
    age: Array
    debt: Array

    @property
    def is_doomed(self) -> Mask:
        """These are the nodes where a window has failed, or cannot close."""
        return ~reaching(self.graph, self.debt == NO_DEBT)


def track(graph: Arena, signal: Signal, size: Size | None, starts: Indices) -> Tracked:
    """Return the part of the product that the starts reach. Without a size, no window fails.

    Each kind of search gives the original node of each node that it finds, and the successor along
    each edge, with -1 for the failure. It gives up after about `most` edges.
    """
    most = most_edges()
    if isinstance(signal, SlidingSignal | _DEFINED) and size is not None:
        if isinstance(signal, SlidingSignal):
            watched = may_fail(graph, signal, size)
            node, successor = track_needs(graph, signal, int(size), watched, starts, most)
        else:
            definition = definition_of(signal, size, until_the_first=True)
            entries, node, _, successor = explored(graph, definition, starts, stops_at_failure=True)
            assert np.array_equal(entries, count_up(len(starts))), "the starts are distinct"
        age = np.zeros(len(node), np.int64)
        debt = np.full(len(node), NO_DEBT)
    else:
        triples, successor = _oldest(graph, signal, size, starts, most)
        node, age, debt = triples.T
    start, edge = gather_rows(graph.branch_start, indices(node))
    if len(successor) < len(edge):
        raise too_many_edges(most)
    failure = len(node)
    target = indices(np.append(np.where(successor < 0, failure, successor), failure))
    return Tracked(
        graph=Arena(count_up(failure + 2), indices(np.append(start, start[-1] + 1)), target),
        node=indices(np.append(node, -1)),
        edge=indices(np.append(edge, -1)),
        age=np.append(age, 0),
        debt=np.append(debt, 0),
    )


def may_fail(graph: Arena, signal: Signal, size: Size) -> Mask:
    """Return the nodes from which, with a positive probability, some window is not good.

    Only a clock, a streak or a user's monitor needs the product for that.
    """
    if isinstance(signal, SlidingSignal):
        return reaching(graph, falls_short(graph, signal, int(size)))
    if signal.clock is None and not isinstance(signal, _DEFINED):
        return reaching(graph, longest_windows(graph, signal, int(size)) == 0)
    tracked = track(graph, signal, size, count_up(graph.states))
    return reaching(tracked.graph, tracked.is_doomed)[: graph.states]


@allocating_kernel
def _track_oldest(
    graph: tuple[Indices, Indices, Array, bool],
    timing: tuple[Array, int, bool],
    watched: Mask,
    starts: Indices,
    most: int,
) -> tuple[Array, Array]:
    """Explore the triples of a node, an age and a debt. Windows open only at the watched nodes.

    A window fails on an edge that takes its age past the deadline, unless it closes on that edge
    and the time of the closing step does not count.
    """
    start, target, letter, is_parity = graph
    ticks, deadline, counts_closing_step = timing
    triples = [(wide(node), wide(0), wide(NO_DEBT)) for node in starts]
    number = {triple: place for place, triple in enumerate(triples)}
    successors = [wide(0) for _ in range(0)]
    place = 0
    while place < len(triples) and len(successors) <= most:
        node, age, debt = triples[place]
        place += 1
        for edge in range(start[node], start[node + 1]):
            next_debt = NO_DEBT
            if debt != NO_DEBT or watched[node]:
                next_debt = debt_after(debt, letter[edge], is_parity)
            is_open = next_debt != NO_DEBT
            if age + ticks[edge] > deadline and (is_open or counts_closing_step):
                successors.append(wide(-1))
                continue
            triple = (wide(target[edge]), age + ticks[edge] if is_open else 0, next_debt)
            if triple not in number:
                number[triple] = len(triples)
                triples.append(triple)
            successors.append(number[triple])
    return np.array(triples), np.array(successors)


def _oldest(
    graph: Arena, signal: Signal, size: Size | None, starts: Indices, most: int
) -> tuple[Array, Array]:
    """Explore the product with the oldest open window, whose age is in ticks, in steps, or 0."""
    watched = np.ones(graph.states, bool)
    if size is None:
        letters, is_parity = letters_of(signal, 1)
        timing = np.full(graph.branches, 0), 0, False
    elif signal.clock is None:
        letters, is_parity = letters_of(signal, int(size))
        timing = np.full(graph.branches, 1), int(size) - 1, False
        # Where nothing can fail any more, there is no need to look.
        watched = may_fail(graph, signal, size)
    else:
        ticks = signal.clock.ticks
        deadline = signal.clock.ticks_in(size)
        steps_per_tick = 1 if ticks.all() else graph.states
        letters, is_parity = letters_of(signal, (deadline + 1) * steps_per_tick)
        # A window of parity closes on entering a state, so before that state's step takes time.
        timing = ticks, deadline, not is_parity
    lettered = graph.branch_start, graph.target, letters, is_parity
    return _track_oldest(lettered, timing, watched, starts, most)
