"""This module multiplies a graph with the memory of a `Definition`, breadth first.

A whole layer of the search is taken at once. A definition is in Python, so it is asked just once
for a memory and a letter.
"""

from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.strategy.verifier.open_windows import SomeDefinition
from storm_window.support.errors import LimitError
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, Mask, gather_rows, indices
from storm_window.support.system.memory import available_memory

_BYTES_PER_EDGE = 400
# A key holds two numbers, of which the second has these bits.
_BITS = 32
_LOW = (1 << _BITS) - 1


def most_edges() -> int:
    """Return how many edges a product may have, to fit in the memory that is free."""
    return available_memory() // _BYTES_PER_EDGE


def too_many_edges(most: int) -> LimitError:
    return LimitError(
        f"following the strategy's windows takes over {most:,} transitions, which is past the "
        "memory limit. Try a smaller window or coarser weights."
    )


@kernel
def _enter(keys: Array, slots: Indices, known: Array, count: int, numbers: Indices) -> int:
    """Look the keys up in a hash table, append the new ones to `known`, and return its length."""
    for place, key in enumerate(keys):
        mixed = key * 0x2545F4914F6CDD1D
        slot = ((mixed ^ (mixed >> 32)) * 0x2545F4914F6CDD1D >> 32) & (len(slots) - 1)
        while slots[slot] >= 0 and known[slots[slot]] != key:
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot], known[count] = count, key
            count += 1
        numbers[place] = slots[slot]
    return count


class _Numbering:
    """A numbering counts pairs of integers from 0, in the order in which they first occur."""

    def __init__(self) -> None:
        self.count = 0
        self._known = np.zeros(0, np.int64)
        self._slots = indices([-1])

    def of(self, first: Array, second: Array) -> Indices:
        """Return the number of each pair."""
        if self.count + len(first) > len(self._known):
            keys = self._known[: self.count]
            self._known = np.zeros(1 << (self.count + len(first)).bit_length(), np.int64)
            self._slots = np.full(2 * len(self._known), -1, np.int32)
            _enter(keys, self._slots, self._known, 0, np.empty(len(keys), np.int32))
        numbers = np.empty(len(first), np.int32)
        keys = first.astype(np.int64) << _BITS | second
        self.count = _enter(keys, self._slots, self._known, self.count, numbers)
        return numbers

    def pairs(self, start: int = 0) -> tuple[Indices, Indices]:
        """Return the two halves of the pairs from this number on."""
        keys = self._known[start : self.count]
        return indices(keys >> _BITS), indices(keys & _LOW)


class _Table:
    """A table holds a definition's steps. A code is twice a memory's number, plus 1 if it fails."""

    def __init__(self, definition: SomeDefinition) -> None:
        self._step = definition.step
        distinct, self._letter_of_edge = np.unique(definition.letters, return_inverse=True)
        self._letters = distinct.tolist()
        self._memories = [definition.start]
        self._numbers = {definition.start: 0}
        self._asked = _Numbering()
        self._codes = np.zeros(0, np.int32)

    def after(self, codes: Indices, edges: Indices) -> Indices:
        """Return the code that follows each of these along its edge."""
        done = self._asked.count
        entries = self._asked.of(codes >> 1, self._letter_of_edge[edges])
        if self._asked.count > len(self._codes):
            self._codes = np.resize(self._codes, 2 * self._asked.count)
        memories, letters = (half.tolist() for half in self._asked.pairs(done))
        self._codes[done : self._asked.count] = list(map(self._code, memories, letters))
        return self._codes[entries]

    def _code(self, number: int, letter: int) -> int:
        memory, has_failed = self._step(self._memories[number], self._letters[letter])
        if memory not in self._numbers:
            self._numbers[memory] = len(self._memories)
            self._memories.append(memory)
        return 2 * self._numbers[memory] + bool(has_failed)


class Explored(NamedTuple):
    """This is the part of a product that some starts reach.

    Attributes:
        starts: The node of each start. Distinct starts are the first nodes, in order.
        node: The graph's node behind each node.
        is_failing: The nodes that a failing step leads to.
        successor: The node that each edge leads to.
    """

    starts: Indices
    node: Indices
    is_failing: Mask
    successor: Indices


def explored(
    graph: Arena, definition: SomeDefinition, starts: Indices, *, stops_at_failure: bool = False
) -> Explored:
    """Search the product. If that `stops_at_failure`, a failing step has the successor -1."""
    table, nodes = _Table(definition), _Numbering()
    entries = nodes.of(starts, np.zeros_like(starts))
    successors = [indices([])]
    done = followed_edges = 0
    most = most_edges()
    while done < nodes.count:
        node, code = nodes.pairs(done)
        done = nodes.count
        first_edge, edges = gather_rows(graph.branch_start, node)
        followed_edges += len(edges)
        if followed_edges > most:
            raise too_many_edges(most)
        following = table.after(np.repeat(code, np.diff(first_edge)), edges)
        goes_on = following % 2 == 0 if stops_at_failure else slice(None)
        successors.append(np.full(len(edges), -1, np.int32))
        successors[-1][goes_on] = nodes.of(graph.target[edges[goes_on]], following[goes_on])
    node, code = nodes.pairs()
    return Explored(entries, node, code % 2 == 1, np.concatenate(successors))
