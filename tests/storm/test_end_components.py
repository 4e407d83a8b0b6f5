"""End components against the oracle's, and the merging of branches against a dictionary."""

import random
from collections import Counter

import numpy as np
import oracle

from storm_window.mdp.graph.arena import Arena
from storm_window.storm import components as adapter
from storm_window.storm.components import components_among, end_components
from storm_window.storm.writing import merged
from storm_window.support.numeric.arrays import indices, mask_of, members, offsets_of

SEEDS = range(40)
STATES = 12


def random_graph(rng):
    """Targets are near, so that there are several components."""

    def choice(state):
        near = range(max(state - 1, 0), min(state + 3, STATES))
        return [(target, 1) for target in rng.choices(near, k=rng.choice([1, 1, 2]))]

    return {state: [choice(state) for _ in range(rng.randint(1, 3))] for state in range(STATES)}


def arena_of(graph):
    choices = [choice for of_state in graph.values() for choice in of_state]
    return Arena(
        offsets_of(indices(list(map(len, graph.values())))),
        offsets_of(indices(list(map(len, choices)))),
        indices([target for choice in choices for target, _ in choice]),
    )


def sets_of(components):
    return [set(members(components.of_state == number)) for number in range(components.count)]


def staying(graph, sets):
    return [
        any({state, *(target for target, _ in choice)} <= states for states in sets)
        for state, choices in graph.items()
        for choice in choices
    ]


def test_maximal_end_components(seed):
    rng = random.Random(seed)
    graph = random_graph(rng)
    expected = sorted(oracle.end_components(graph), key=min)
    components = end_components(arena_of(graph))
    assert sets_of(components) == expected
    assert components.inside.tolist() == staying(graph, expected)

    marked = rng.sample(range(STATES), 3)
    met = components.meeting(mask_of(marked, STATES))
    assert met.tolist() == [not states.isdisjoint(marked) for states in expected]
    union = {state for states in expected if not states.isdisjoint(marked) for state in states}
    assert set(members(components.states_of(met))) == union


def test_components_that_fall_apart_one_after_another_are_left_to_storm(monkeypatch):
    """Each state of a walk may rest. Only a step from an end can be seen to leave, each round."""
    graph = {0: [[(0, 1)]]}
    for state in range(1, STATES):
        graph[state] = [[(state, 1)], [(state - 1, 1), (min(state + 1, STATES - 1), 1)]]
    sizes, by_storm = [], adapter._by_storm
    monkeypatch.setattr(
        adapter, "_by_storm", lambda part: sizes.append(part.states) or by_storm(part)
    )
    components = end_components(arena_of(graph))
    assert sets_of(components) == [{state} for state in graph]
    assert components.inside.tolist() == staying(graph, sets_of(components))
    assert sizes == [STATES - 2]


def test_components_of_some_choices_and_a_group(seed):
    rng = random.Random(seed)
    graph = random_graph(rng)
    arena = arena_of(graph)
    group = mask_of(rng.sample(range(STATES), 2), STATES)
    in_group = group[arena.choice_state]
    usable = np.array([rng.random() < seed % 5 / 4 for _ in range(arena.choices)]) & ~in_group
    is_usable = iter(usable)
    part = {state: [c for c in choices if next(is_usable)] for state, choices in graph.items()}
    expected = sorted(oracle.end_components(part), key=min)
    components = components_among(arena, usable, np.zeros(STATES, bool), group)
    assert sets_of(components) == [*expected, set(members(group))]
    assert (components.inside == (staying(graph, expected) & usable) | in_group).all()


def test_branches_are_sorted_and_merged():
    rng = random.Random(0)
    rows = [[(rng.randrange(n), rng.randint(1, 9)) for _ in range(n)] for n in range(1, 60)]
    floats = np.array([share for row in rows for _, share in row], float)
    arena, sums = merged(arena_of(dict(enumerate([row] for row in rows))), floats)
    for number, row in enumerate(rows):
        expected = Counter()
        for target, share in row:
            expected[target] += share
        span = slice(*arena.branch_start[number : number + 2])
        assert list(zip(arena.target[span], sums[span], strict=True)) == sorted(expected.items())
