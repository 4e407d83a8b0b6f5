"""This module builds a monitor from a transition function in Python.

The transitions are tabulated lazily: the compiled unfolding reads the table, and returns to Python
only for an entry that no run has needed before.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array
from storm_window.windows.monitor import FAILED, MISSING, Frontier, Monitor, expand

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
        self.memories = [start]
        self.table = np.full((1, letters), MISSING, np.int64)
        self._values = {start: 0}
        self._advance = advance

    def fill(self, value: int, letter: int) -> None:
        """Compute one entry of the table."""
        memory = self._advance(self.memories[value], letter)
        if memory is not None and memory not in self._values:
            self._values[memory] = len(self.memories)
            self.memories.append(memory)
            if len(self.memories) > len(self.table):
                self.table = np.vstack([self.table, np.full_like(self.table, MISSING)])
        self.table[value, letter] = FAILED if memory is None else self._values[memory]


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
