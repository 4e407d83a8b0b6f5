"""Random arenas for the tests of the graph algorithms, and the same arenas as Python lists."""

import random
from itertools import accumulate, pairwise

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.support.numeric.arrays import indices


def arena_of(rows):
    """Build the arena in which `rows[state][choice]` lists the targets."""
    choices = [targets for row in rows for targets in row]
    return Arena(
        indices([0, *accumulate(map(len, rows))]),
        indices([0, *accumulate(map(len, choices))]),
        indices([target for targets in choices for target in targets]),
    )


def random_arenas(seed, count=12):
    """Yield arenas of up to 12 states, each with a generator for further draws."""
    rng = random.Random(seed)
    for _ in range(count):
        states = range(rng.randint(1, 12))
        most = rng.randint(1, 3)
        rows = [
            [rng.choices(states, k=rng.randint(1, most)) for _ in range(rng.randint(1, 2))]
            for _ in states
        ]
        yield arena_of(rows), rng


def random_mask(rng, length, share=0.5):
    return np.array([rng.random() < share for _ in range(length)], bool)


def as_set(mask):
    return set(np.flatnonzero(mask).tolist())


def choices_of(arena, state):
    return range(arena.choice_start[state], arena.choice_start[state + 1])


def branches_of(arena, choice):
    return range(arena.branch_start[choice], arena.branch_start[choice + 1])


def targets_of(arena, choice):
    return [int(arena.target[branch]) for branch in branches_of(arena, choice)]


def steps_of(arena):
    """List the source, the choice and the target of each branch, in their order."""
    return [
        (state, choice, target)
        for state, choices in enumerate(pairwise(arena.choice_start.tolist()))
        for choice in range(*choices)
        for target in targets_of(arena, choice)
    ]


def distances(edges, starts):
    """Map each state that the starts reach along these pairs to its least number of steps."""
    distance = dict.fromkeys(starts, 0)
    for steps in range(1, len(edges) + 1):
        next_states = {target for source, target in edges if source in distance}
        distance = dict.fromkeys(next_states, steps) | distance
    return distance
