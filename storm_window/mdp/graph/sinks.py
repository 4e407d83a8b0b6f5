"""This module cuts an arena down to some of its states, and puts sinks in place of the others."""

from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.derived import Derived
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Mask,
    count_up,
    gather_rows,
    indices,
    offsets_of,
)


class CutArena(NamedTuple):
    """A cut arena starts with its sinks, which have one loop each. The kept states follow.

    Attributes:
        derived: The arena itself, with its projection onto the parent.
        new_state: For each state of the parent, its number here or that of its sink.
        original_choice: The parent's choice behind each choice, apart from those of the sinks.
    """

    derived: Derived
    new_state: Indices
    original_choice: Indices


def cut_down(
    arena: Arena, states: Indices, choices: Mask, *, sinks: int = 1, sink_of: Array | int = 0
) -> CutArena:
    """Return the arena of these states, in this order, with those of their choices that are given.

    Each of the states must keep a choice. Every other state becomes the sink that `sink_of` names,
    which is one number for all or one for each state of the arena.
    """
    new_state = np.full(arena.states, sink_of, np.int32)
    new_state[states] = sinks + count_up(len(states))
    choice_start, choice = gather_rows(arena.choice_start, states)
    is_kept = choices[choice]
    choice_start, choice = offsets_of(is_kept)[choice_start], choice[is_kept]
    branch_start, branch = gather_rows(arena.branch_start, choice)
    sink, no_origin = count_up(sinks), np.full(sinks, -1, np.int32)
    cut = Arena(
        indices(np.append(sink, sinks + choice_start)),
        indices(np.append(sink, sinks + branch_start)),
        indices(np.append(sink, new_state[arena.target[branch]])),
    )
    derived = Derived(
        cut, arena, indices(np.append(no_origin, states)), np.append(no_origin, branch)
    )
    return CutArena(derived, new_state, choice)
