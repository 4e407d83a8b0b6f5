"""A monitor whose transitions come from Python, and are worked out only where a run needs them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array
from storm_window.windows.monitor import FAILED, MISSING, Frontier, Monitor, expand


@kernel
def _step(
    parameters: tuple[Array, Array], branch: int, successor: int, age: int, value: int
) -> tuple[int, int]:
    letters, table = parameters
    following = table[value, letters[branch]]
    return min(following, 1), following


@kernel
def _expand(parameters: tuple[Array, Array], frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


class Transitions:
    """`advance` gives the memory after a letter, or None if a window fails."""

    def __init__(
        self, start: Hashable, letters: int, advance: Callable[[Any, int], Hashable | None]
    ) -> None:
        self.memories: list[Any] = [start]
        self.table = np.full((1, letters), MISSING, np.int64)
        self._numbers, self._advance = {start: 0}, advance

    def fill(self, value: int, letter: int) -> None:
        memory = self._advance(self.memories[value], letter)
        if memory is not None and memory not in self._numbers:
            self._numbers[memory] = len(self.memories)
            self.memories.append(memory)
            if len(self.memories) > len(self.table):
                self.table = np.vstack([self.table, np.full_like(self.table, MISSING)])
        self.table[value, letter] = FAILED if memory is None else self._numbers[memory]


@dataclass(frozen=True, eq=False)
class Automaton(Monitor):
    arena: Arena
    # For each branch, a number from 0.
    letters: Array
    transitions: Transitions
    memory_text: Callable[[Any], str]

    def expand(self, frontier: Frontier) -> int:
        return _expand((self.letters, self.transitions.table), frontier)

    def supply(self, value: int, branch: int) -> None:
        self.transitions.fill(value, int(self.letters[branch]))

    def describe(self, age: int, value: int) -> str:
        return f"#{value}: {self.memory_text(self.transitions.memories[value])}"
