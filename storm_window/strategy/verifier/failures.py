"""This module finds where `fails`, `failing` and `outage` hold on a strategy's chain.

The chain is multiplied with the memory of one `Definition` after another, layer by layer of a
breadth-first search. A definition is in Python, so it is asked just once for a memory and a letter.
"""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier.definition import Definition
from storm_window.strategy.verifier.open_windows import SomeDefinition, definition_of
from storm_window.strategy.verifier.tracking import most_edges, too_many_edges
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, gather_rows, indices
from storm_window.support.phases import phase
from storm_window.windows.signal import Watch

# A key holds two numbers, of which the second has these bits.
_BITS = 32
_LOW = (1 << _BITS) - 1
# A definition's memory is this once `fails` holds.
_LOST = object()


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


class MarkedChain(NamedTuple):
    """A marked chain comes with the nodes at which each failure holds, by the failure's name."""

    chain: Chain
    holds: dict[str, Mask]

    def times(self, definition: SomeDefinition) -> tuple["MarkedChain", Mask]:
        """Return the product with a definition, and the nodes that a failing step leads to."""
        chain, graph = self.chain, self.chain.graph
        table, nodes = _Table(definition), _Numbering()
        starts = nodes.of(chain.starts, np.zeros_like(chain.starts))
        successors = []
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
            successors.append(nodes.of(graph.target[edges], following))
        node, code = nodes.pairs()
        first_edge, edges = gather_rows(graph.branch_start, node)
        product = Arena(count_up(len(node) + 1), first_edge, np.concatenate(successors))
        followed = Chain(product, chain.branch[edges], chain.probabilities[edges], starts)
        holds = {name: marks[node] for name, marks in self.holds.items()}
        return MarkedChain(followed, holds), code % 2 == 1


def _for_ever_after(definition: SomeDefinition) -> SomeDefinition:
    """Return the definition under which every step fails, from the first that does under this."""

    def step(memory: Hashable, letter: int) -> tuple[Hashable, bool]:
        following, has_failed = (
            (memory, True) if memory is _LOST else definition.step(memory, letter)
        )
        return _LOST if has_failed else following, has_failed

    return definition._replace(step=step)


@phase("verify")
def marked_chain(chain: Chain, watches: Mapping[str, Watch]) -> MarkedChain:
    """Return a product of the chain on which each of these failures is a set of nodes."""
    marked = MarkedChain(chain, {})
    for name, watch in watches.items():
        is_once = not watch.counts_every_window
        marked.holds[name] = np.zeros(marked.chain.graph.states, bool)
        for objective in watch.objectives:
            signal = objective.signal[marked.chain.branch]
            definition = definition_of(signal, objective.fixed_size, until_the_first=is_once)
            marked, failing = marked.times(_for_ever_after(definition) if is_once else definition)
            marked.holds[name] |= failing
        if watch.word == "outage":
            graph = marked.chain.graph
            # The memory is whether the position before was failing.
            now = marked.holds[name][graph.target]
            spells = Definition(now, False, lambda was, is_: (bool(is_), bool(is_ and not was)))
            marked, beginning = marked.times(spells)
            marked.holds[name] = beginning
    return marked
