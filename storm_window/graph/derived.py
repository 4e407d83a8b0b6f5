"""Arenas made from another: sub-arenas, and products with a memory."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Mask,
    count_up,
    gather_rows,
    indices,
    members,
    offsets_of,
    positions_of,
)


@dataclass(frozen=True, eq=False)
class Memory:
    """What each node of a product remembers: integer columns, and their meaning in words."""

    columns: tuple[Array, ...]
    describe: Callable[..., str]


_NO_MEMORY = Memory((), str)


def _joined(
    width: int, first: Callable[..., str], second: Callable[..., str], title: str, *row: int
) -> str:
    text = second(*row[width:])
    return "; ".join(filter(None, (first(*row[:width]), text and title + text)))


@dataclass(frozen=True, eq=False)
class Derived:
    """An arena with the way back to its parent. A sink and its loop go back to -1."""

    arena: Arena
    parent: Arena
    state: Indices
    branch: Indices
    memory: Memory | None = None

    def lifted(self, states: Mask) -> Mask:
        """The parent's states that these stand for."""
        mask = np.zeros(self.parent.states, bool)
        mask[self.state[states]] = True
        return mask

    def parent_choices(self, choices: Indices) -> Indices:
        branch = self.branch[self.arena.branch_start[choices]]
        return indices(np.searchsorted(self.parent.branch_start, branch, "right") - 1)

    def then(self, inner: "Derived", title: str = "") -> "Derived":
        """An arena without sinks that is derived from this one. `title` heads its memory's text."""
        own, added = self.memory or _NO_MEMORY, inner.memory or _NO_MEMORY
        columns = (*(column[inner.state] for column in own.columns), *added.columns)
        describe = partial(_joined, len(own.columns), own.describe, added.describe, title)
        origins = self.state[inner.state], self.branch[inner.branch]
        return Derived(
            inner.arena, self.parent, *origins, Memory(columns, describe) if columns else None
        )

    def own(self, parent_states: Indices) -> Indices:
        """This part's numbers for some of the parent's states."""
        return positions_of(self.state, self.parent.states)[parent_states]


def whole(arena: Arena) -> Derived:
    return Derived(arena, arena, count_up(arena.states), count_up(arena.branches))


def part_of(arena: Arena, choices: Mask, branches: Mask | None = None) -> Derived:
    """Keep these choices and their states, and of their branches those given, or all.

    Every kept choice must keep a branch, and every kept branch must end in a kept state.
    """
    if branches is None and choices.all():
        return whole(arena)
    counts = arena.choices_per_state(choices)
    state = members(counts > 0)
    branch_start, branch = gather_rows(arena.branch_start, members(choices))
    if branches is not None:
        kept = branches[branch]
        branch_start, branch = offsets_of(kept)[branch_start], branch[kept]
    target = positions_of(state, arena.states)[arena.target[branch]]
    return Derived(Arena(offsets_of(counts[state]), branch_start, target), arena, state, branch)


def outside(arena: Arena, attracted: Mask) -> Derived:
    """The game outside an attractor of the controller. The opponent takes no branch into that."""
    return part_of(arena, ~attracted[arena.choice_state], ~attracted[arena.target])


def uncontrolled(arena: Arena) -> Derived:
    return Derived(arena.without_control(), arena, count_up(arena.states), count_up(arena.branches))
