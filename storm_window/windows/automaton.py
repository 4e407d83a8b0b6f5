"""This module builds a monitor from a transition function in Python.

The transitions are tabulated lazily: the compiled unfolding reads the table, and returns to Python
only for an entry that no run has needed before.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array
from storm_window.windows.monitor import FAILED, MISSING, Frontier, Monitor, expand, noting_failure

# A state of the automaton, as its transition function knows it.
Memory = TypeVar("Memory", bound=Hashable)


@kernel
def _step(
    parameters: tuple[Array, Array], branch: int, successor: int, age: int, value: int
) -> tuple[int, int]:
    letters, table = parameters
    following = table[value, letters[branch]]
    # FAILED, MISSING and the start's number 0 serve as the age too. Any other memory has age 1.
    return min(following, 1), following


@kernel
def _expand(parameters: tuple[Array, Array], frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


class Transitions(Generic[Memory]):
    """This is the part of an automaton's transition table that has been needed so far.

    Args:
        start: The memory at the start of a run.
        letters: How many letters there are.
        advance: Gives the memory after a letter, or None if a window fails.

    Attributes:
        memories: The memories seen so far. A monitor's value is a place in this list.
        table: By value and letter, the next value, FAILED or MISSING.
    """

    def __init__(
        self, start: Memory, letters: int, advance: Callable[[Memory, int], Memory | None]
    ) -> None:
        self.memories: list[Memory] = []
        self.table = np.full((1, letters), MISSING, np.int64)
        self._values: dict[Memory, int] = {}
        self._advance = advance
        self._add(start)

    def _add(self, memory: Memory) -> None:
        self._values[memory] = len(self.memories)
        self.memories.append(memory)
        if len(self.memories) > len(self.table):
            self.table = np.vstack([self.table, np.full_like(self.table, MISSING)])

    def fill(self, value: int, letter: int) -> None:
        """Compute one entry of the table."""
        memory = self._advance(self.memories[value], letter)
        if memory is not None and memory not in self._values:
            self._add(memory)
        self.table[value, letter] = FAILED if memory is None else self._values[memory]


class _Noticing(Transitions[tuple[Memory, bool]]):
    """Each of these memories comes with whether a window has just failed, which makes it odd."""

    def _add(self, memory: tuple[Memory, bool]) -> None:
        super()._add((memory[0], False))
        super()._add((memory[0], True))


@dataclass(frozen=True, eq=False)
class Automaton(Monitor, Generic[Memory]):
    """An automaton is a monitor whose value is the number of a memory in its transitions.

    Attributes:
        letters: The letter of each branch, a number from 0.
        memory_text: The function that puts a memory in words.
    """

    letters: Array
    transitions: Transitions[Memory]
    memory_text: Callable[[Memory], str]

    def expand(self, frontier: Frontier) -> int:
        return _expand((self.letters, self.transitions.table), frontier)

    def supply(self, value: int, branch: int) -> None:
        self.transitions.fill(value, int(self.letters[branch]))

    def describe(self, age: int, value: int) -> str:
        return f"#{value}: {self.memory_text(self.transitions.memories[value])}"


def every_window_automaton(
    arena: Arena,
    letters: Array,
    start: Memory,
    advance: Callable[[Memory, int], tuple[Memory, bool]],
    memory_text: Callable[[Memory], str],
) -> Monitor:
    """Return a monitor as `Condition.every_window_monitor` describes it.

    `advance` gives the memory after a letter, and whether a window fails on that step.
    """
    transitions = _Noticing(
        (start, False), int(letters.max()) + 1, lambda pair, letter: advance(pair[0], letter)
    )
    return Automaton(
        arena, letters, transitions, lambda pair: noting_failure(memory_text(pair[0]), pair[1])
    )
