"""This module defines what the verifier needs of a condition to judge `fails` and `failing`."""

from collections.abc import Callable, Hashable
from typing import Generic, NamedTuple, TypeVar

from storm_window.support.numeric.arrays import Array

# All that is remembered of a run so far, such as its open windows.
Memory = TypeVar("Memory", bound=Hashable)


class Definition(NamedTuple, Generic[Memory]):
    """A definition says on which steps of a run some window fails, in plain Python.

    Attributes:
        letters: An integer for each edge. Edges with the same one are read alike.
        start: The memory before the first step.
        step: Given a memory and a letter, it returns the next memory, and whether a window fails on
            this step. It is called once for each pair, and must reach only finitely many memories.
    """

    letters: Array
    start: Memory
    step: Callable[[Memory, int], tuple[Memory, bool]]
