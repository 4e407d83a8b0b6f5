"""Arenas, attractors, components, searches and lumping, against their definitions."""

import math

import numpy as np
import pytest
from arenas import (
    arena_of,
    as_set,
    branches_of,
    choices_of,
    distances,
    random_arenas,
    random_mask,
    steps_of,
    targets_of,
)

from storm_window.mdp.graph.arena import row_sums
from storm_window.mdp.graph.attractors import Subgame, attractor
from storm_window.mdp.graph.cycles import on_cycles, strong_components
from storm_window.mdp.graph.delays import ticks_before
from storm_window.mdp.graph.lumping import representatives
from storm_window.mdp.graph.search import explore
from storm_window.support.numeric.arrays import indices, members

SEEDS = range(4)


def test_an_arena_knows_its_owners_and_predecessors(seed):
    for arena, _ in random_arenas(seed):
        steps = steps_of(arena)
        assert [*zip(arena.branch_state, arena.branch_choice, arena.target, strict=True)] == steps
        start, entering, choice_state = arena.backward
        for state in range(arena.states):
            expected = [choice for _, choice, target in steps if target == state]
            assert entering[start[state] : start[state + 1]].tolist() == expected
        assert all(choice_state[choice] == state for state, choice, _ in steps)
        arena.forget_predecessors()
        assert set(vars(arena)) == {"choice_start", "branch_start", "target"}
        assert steps_of(arena.without_control()) == [(s, s, target) for s, _, target in steps]


def test_an_arena_selects_choices(seed):
    for arena, rng in random_arenas(seed):
        region = random_mask(rng, arena.states, 0.7)
        listed = rng.choices(range(arena.choices), k=5)
        last = arena.choice_start[1:] - 1
        staying = arena.staying_in(region)
        playing = arena.playing(indices(listed), last)
        for state in range(arena.states):
            choices = choices_of(arena, state)
            safe = [choice for choice in choices if region[targets_of(arena, choice)].all()]
            assert staying[state] == (safe or choices)[0]
            assert playing[state] == ([c for c in listed if c in choices] or choices)[-1]


def test_rows_of_floats_are_added_and_rows_of_truths_counted():
    offsets = indices([0, 2, 2, 3])
    assert row_sums(offsets, np.array([0.5, 0.25, 2.0])).tolist() == [0.75, 0, 2]
    assert row_sums(offsets, np.array([True, True, False])).tolist() == [2, 0, 0]


@pytest.mark.parametrize("surely", [False, True])
@pytest.mark.parametrize("every_choice", [False, True])
def test_an_attractor_is_the_least_fixed_point(seed, surely, every_choice):
    over_branches = all if surely else any
    over_choices = all if every_choice else any
    for arena, rng in random_arenas(seed):
        goal = random_mask(rng, arena.states, 0.3)
        usable = rng.choice([None, random_mask(rng, arena.choices, 0.8)])
        level = dict.fromkeys(as_set(goal), 0)
        for steps in range(1, arena.states):
            earlier = set(level)
            for state in set(range(arena.states)) - earlier:
                leads_in = [
                    over_branches(target in earlier for target in targets_of(arena, choice))
                    for choice in choices_of(arena, state)
                    if usable is None or usable[choice]
                ]
                if leads_in and over_choices(leads_in):
                    level[state] = steps
        result = attractor(arena, goal, usable, surely=surely, every_choice=every_choice)
        assert result.distance.tolist() == [level.get(state, -1) for state in range(arena.states)]
        assert as_set(result.states) == set(level)
        for state, choice in enumerate(result.choice):
            if level.get(state, 0) == 0:
                assert choice == -1
                continue
            assert choice in choices_of(arena, state) and (usable is None or usable[choice])
            successors = [level.get(target, math.inf) for target in targets_of(arena, choice)]
            assert over_branches(successor < level[state] for successor in successors)


def test_a_subgame_is_the_greatest_set_that_the_controller_can_stay_in(seed):
    for arena, rng in random_arenas(seed):
        usable = random_mask(rng, arena.choices, 0.9)
        allowed = as_set(usable)
        subgame = Subgame(arena, usable)
        safe = set(range(arena.states))
        for share in (0, 0.1, 0.1):
            bad = random_mask(rng, arena.states, share)
            safe -= as_set(bad)
            for _ in range(arena.states + 1):
                staying = {
                    choice: state
                    for state, choice, _ in steps_of(arena)
                    if state in safe and choice in allowed and {*targets_of(arena, choice)} <= safe
                }
                safe = set(staying.values())
            assert as_set(subgame.remove(bad).alive) == safe
            assert as_set(subgame.choices()) == set(staying)
        assert as_set(usable) == allowed


@pytest.mark.parametrize("is_restricted", [False, True])
def test_components_are_the_classes_of_mutual_reachability(seed, is_restricted):
    for arena, rng in random_arenas(seed):
        skipped = random_mask(rng, arena.states, 0.2 if is_restricted else 0)
        roots = members(random_mask(rng, arena.states, 0.3 if is_restricted else 1))
        edges = [(source, target) for source, _, target in steps_of(arena) if not skipped[target]]
        reached = distances(edges, [root for root in roots.tolist() if not skipped[root]])
        reach = {state: distances(edges, [state]) for state in reached}
        arguments = (roots, skipped) if is_restricted else ()
        number, order = strong_components(arena, *arguments)
        assert sorted(order) == sorted(reached)
        assert number[order].tolist() == sorted(number[order], reverse=True)
        for state in reached:
            component = {other for other in reach[state] if state in reach[other]}
            assert as_set(number == number[state]) == component
            assert all(number[other] >= number[state] for other in reach[state])


def test_a_long_cycle_needs_no_recursion():
    length = 20_000
    ring = arena_of([[[(state + 1) % length]] for state in range(length)])
    assert set(strong_components(ring).number.tolist()) == {length}


def test_a_branch_is_on_a_cycle_if_its_target_leads_back(seed):
    for arena, rng in random_arenas(seed):
        kept = random_mask(rng, arena.branches, 0.7)
        pairs = [(source, target) for source, _, target in steps_of(arena)]
        edges = [pairs[branch] for branch in as_set(kept)]
        expected = {b for b in as_set(kept) if pairs[b][0] in distances(edges, [pairs[b][1]])}
        assert as_set(on_cycles(arena, kept)) == expected


def test_a_search_finds_shortest_paths(seed):
    for arena, rng in random_arenas(seed):
        steps = steps_of(arena)
        starts = rng.choices(range(arena.states), k=2)
        usable = random_mask(rng, arena.choices, 0.8)
        allowed = random_mask(rng, arena.states, 0.8)
        edges = [(state, t) for state, choice, t in steps if usable[choice] and allowed[t]]
        distance = distances(edges, [start for start in starts if allowed[start]])
        search = explore(arena, indices(starts), usable, allowed)
        assert sorted(search.order) == sorted(distance)
        assert [distance[state] for state in search.order] == sorted(distance.values())
        for state in distance:
            path = [steps[branch] for branch in search.path_to(state)]
            visited = [source for source, _, _ in path] + [state]
            assert len(path) == distance[state] and visited[0] in starts
            assert [target for _, _, target in path] == visited[1:]
            assert all(usable[choice] for _, choice, _ in path)
        everything = distances([(state, target) for state, _, target in steps], starts)
        assert sorted(explore(arena, indices(starts)).order) == sorted(everything)


def test_delays_agree_with_bellman_and_ford(seed):
    for arena, rng in random_arenas(seed):
        ticks = np.array(rng.choices([0, 1, 2, 7], k=arena.branches))
        wanted = random_mask(rng, arena.branches, 0.15)
        most = rng.choice([3, 100])
        delay = [most] * arena.states
        for _ in range(arena.states):
            for branch, (source, _, target) in enumerate(steps_of(arena)):
                through = 0 if wanted[branch] else ticks[branch] + delay[target]
                delay[source] = min(delay[source], through)
        assert ticks_before(arena, ticks, wanted, most).tolist() == delay


def row_of(arena, marks, classes, state):
    return [
        [(classes[arena.target[b]], marks[:, b].tolist()) for b in branches_of(arena, choice)]
        for choice in choices_of(arena, state)
    ]


def test_lumping_gives_a_bisimulation(seed):
    merged = 0
    for arena, rng in random_arenas(seed, count=60):
        marks = np.array([rng.choices([0, 0, 0, 0, 1], k=arena.branches) for _ in range(2)])
        twin = representatives(arena, marks)
        assert (twin[twin] == twin).all()
        for state in range(arena.states):
            assert row_of(arena, marks, twin, state) == row_of(arena, marks, twin, twin[state])
        merged += arena.states - len(set(twin))
    assert merged > 0


def test_lumping_merges_equal_paths_to_absorbing_states_until_a_mark_differs():
    # The paths are 0, 2, 4 and 5, 3, 1. The second runs against the order of a pass.
    arena = arena_of([[[2]], [[1]], [[4]], [[1]], [[4]], [[3]]])
    assert representatives(arena, np.array([[1, 3, 2, 2, 3, 1]])).tolist() == [5, 4, 3, 3, 4, 5]
    assert representatives(arena, np.array([[1, 3, 2, 9, 3, 1]])).tolist() == [0, 4, 2, 3, 4, 5]


def test_lumping_tells_apart_the_same_branches_in_different_choices():
    arena = arena_of([[[3], [3, 3]], [[3, 3], [3]], [[3, 3, 3]], [[3]]])
    assert representatives(arena, np.zeros((1, arena.branches), np.int64)).tolist() == [0, 1, 2, 3]
