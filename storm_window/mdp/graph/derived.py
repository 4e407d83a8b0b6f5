"""This module relates sub-arenas, and products with a memory, to the arena that they come from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Mask,
    count_up,
    gather_rows,
    indices,
    mask_of,
    members,
    offsets_of,
    positions_of,
)


@dataclass(frozen=True, eq=False)
class Memory:
    """A memory is what each state of a product knows besides its state in the parent arena.

    Attributes:
        columns: Arrays with an integer for each state of the product.
        describe: A function that takes one state's integers, and says what they mean in words.
    """

    columns: tuple[Array, ...]
    describe: Callable[..., str]


_NO_MEMORY = Memory((), str)


def _joined(
    width: int, first: Callable[..., str], second: Callable[..., str], title: str, *row: int
) -> str:
    """Describe two memories, of which the first has `width` columns. `title` heads the second."""
    second_text = second(*row[width:])
    if second_text:
        second_text = title + second_text
    return "; ".join(filter(None, (first(*row[:width]), second_text)))


@dataclass(frozen=True, eq=False)
class Derived:
    """A derived arena is a sub-arena or a product, together with its projection onto its parent.

    Attributes:
        state: The parent's state for each state, or -1 for a sink that was added.
        branch: The parent's branch for each branch, or -1 for the loop of such a sink.
        memory: What the states of a product remember, if anything.
    """

    arena: Arena
    parent: Arena
    state: Indices
    branch: Indices
    memory: Memory | None = None

    @property
    def is_whole(self) -> bool:
        return self.arena is self.parent

    def lifted(self, states: Mask) -> Mask:
        """Return the parent's states that these states project onto. None may be a sink."""
        if self.is_whole:
            return states.copy()
        return mask_of(self.state[states], self.parent.states)

    def parent_choices(self, choices: Indices) -> Indices:
        """Return the parent's choice that each of these choices projects onto."""
        branch = self.branch[self.arena.branch_start[choices]]
        return indices(np.searchsorted(self.parent.branch_start, branch, "right") - 1)

    def then(self, inner: "Derived", title: str = "") -> "Derived":
        """Compose two projections: return `inner`, derived from this arena, with this one's parent.

        `inner` must have no sinks. The result has both memories, and `title` heads the description
        of the inner one.
        """
        outer_memory = self.memory or _NO_MEMORY
        inner_memory = inner.memory or _NO_MEMORY
        outer_columns = [column[inner.state] for column in outer_memory.columns]
        columns = (*outer_columns, *inner_memory.columns)
        describe = partial(
            _joined, len(outer_columns), outer_memory.describe, inner_memory.describe, title
        )
        return Derived(
            inner.arena,
            self.parent,
            self.state[inner.state],
            self.branch[inner.branch],
            Memory(columns, describe) if columns else None,
        )

    def from_parent(self, parent_states: Indices) -> Indices:
        """Return the numbers that the parent's states have in this sub-arena, or -1 outside it."""
        return positions_of(self.state, self.parent.states)[parent_states]


def whole(arena: Arena) -> Derived:
    """Return the arena as a sub-arena of itself."""
    return Derived(arena, arena, count_up(arena.states), count_up(arena.branches))


def sub_arena(arena: Arena, choices: Mask, branches: Mask | None = None) -> Derived:
    """Return the sub-arena of these choices and the states that own them.

    It keeps all their branches, or only those in `branches`. Every kept choice must keep a branch,
    and every kept branch must end in a kept state.
    """
    if branches is None and choices.all():
        return whole(arena)
    counts = arena.choices_per_state(choices)
    state = members(counts > 0)
    branch_start, branch = gather_rows(arena.branch_start, members(choices))
    if branches is not None:
        kept = branches[branch]
        branch_start = offsets_of(kept)[branch_start]
        branch = branch[kept]
    target = positions_of(state, arena.states)[arena.target[branch]]
    return Derived(Arena(offsets_of(counts[state]), branch_start, target), arena, state, branch)


def outside(arena: Arena, attracted: Mask) -> Derived:
    """Return the subgame outside an attractor of the controller.

    Every choice there has a branch that stays outside, and the opponent takes only such branches.
    """
    return sub_arena(arena, ~attracted[arena.choice_state], ~attracted[arena.target])


def uncontrolled(arena: Arena) -> Derived:
    """Return the arena in which the opponent makes the controller's choices too."""
    return Derived(arena.without_control(), arena, count_up(arena.states), count_up(arena.branches))
