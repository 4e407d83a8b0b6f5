"""Sub-arenas, products and strategy graphs, against runs that are followed step by step."""

from fractions import Fraction
from functools import partial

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

from storm_window.mdp.graph.attractors import Subgame, attractor
from storm_window.mdp.graph.derived import Derived, Memory, outside, sub_arena, uncontrolled, whole
from storm_window.mdp.graph.sinks import cut_down
from storm_window.mdp.graph.strategies import assemble, memoryless, mixed_strategy
from storm_window.support.numeric.arrays import count_up, indices

SEEDS = range(4)


def projected_steps(derived):
    """List the parent's step for each branch, and check that the projections agree on it."""
    parent_steps = steps_of(derived.parent)
    choice = derived.parent_choices(count_up(derived.arena.choices))
    steps = [(derived.state[s], choice[c], derived.state[t]) for s, c, t in steps_of(derived.arena)]
    assert steps == [parent_steps[branch] for branch in derived.branch]
    return steps


def with_counter(arena, period):
    """Build the product with a counter of steps. Its state c * states + s is the pair (s, c)."""
    rows = [
        [
            [(count + 1) % period * arena.states + target for target in targets_of(arena, choice)]
            for choice in choices_of(arena, state)
        ]
        for count in range(period)
        for state in range(arena.states)
    ]
    counter = np.repeat(np.arange(period), arena.states)
    return Derived(
        arena_of(rows),
        arena,
        np.tile(count_up(arena.states), period),
        np.tile(count_up(arena.branches), period),
        Memory((counter,), lambda count: f"step {count}" if count else ""),
    )


def random_choices(arena, rng):
    return indices([rng.choice(choices_of(arena, state)) for state in range(arena.states)])


def random_run(strategy, start, node, rng):
    """Yield the state, the node and the edge taken in each step, until the run is handed over."""
    arena = strategy.arena
    state = start
    for _ in range(12):
        if node < 0:
            return
        assert strategy.choice[node] in choices_of(arena, state)
        targets = targets_of(arena, strategy.choice[node])
        outcome = rng.randrange(len(targets))
        edge = outcome + sum(len(branches_of(arena, choice)) for choice in strategy.choice[:node])
        yield state, node, edge
        state, node = targets[outcome], strategy.successor[edge]


def memory_name(strategy, node):
    return strategy.memory_names[strategy.memory[node]]


def test_a_sub_arena_has_exactly_the_kept_choices(seed):
    for arena, rng in random_arenas(seed):
        kept = Subgame(arena, random_mask(rng, arena.choices, 0.8)).choices()
        part = sub_arena(arena, kept)
        assert projected_steps(part) == [step for step in steps_of(arena) if kept[step[1]]]
        states = part.state.tolist()
        numbers = [states.index(s) if s in states else -1 for s in range(arena.states)]
        assert part.from_parent(count_up(arena.states)).tolist() == numbers
        some = random_mask(rng, part.arena.states)
        assert as_set(part.lifted(some)) == {states[state] for state in as_set(some)}


@pytest.mark.parametrize("sinks", [1, 2])
def test_a_cut_arena_keeps_the_given_choices_and_sends_other_states_to_their_sinks(seed, sinks):
    for arena, rng in random_arenas(seed):
        states = rng.sample(range(arena.states), rng.randint(0, arena.states))
        choices = random_mask(rng, arena.choices)
        choices[random_choices(arena, rng)] = True
        sink_of = indices(rng.choices(range(sinks), k=arena.states))
        cut = cut_down(arena, indices(states), choices, sinks=sinks, sink_of=sink_of)

        new = [sinks + states.index(s) if s in states else sink_of[s] for s in range(arena.states)]
        kept = [[c for c in choices_of(arena, state) if choices[c]] for state in states]
        rows = [[[new[target] for target in targets_of(arena, c)] for c in row] for row in kept]
        loops = [[[sink]] for sink in range(sinks)]
        assert steps_of(cut.derived.arena) == steps_of(arena_of(loops + rows))
        assert cut.new_state.tolist() == new
        assert cut.original_choice.tolist() == [choice for row in kept for choice in row]
        branches = [branch for c in cut.original_choice for branch in branches_of(arena, c)]
        assert cut.derived.branch.tolist() == [-1] * sinks + branches
        assert cut.derived.state.tolist() == [-1] * sinks + states


def test_the_game_outside_an_attractor_keeps_the_branches_that_avoid_it(seed):
    for arena, rng in random_arenas(seed):
        attracted = attractor(arena, random_mask(rng, arena.states, 0.2), surely=True).states
        expected = [(s, c, t) for s, c, t in steps_of(arena) if not attracted[[s, t]].any()]
        assert projected_steps(outside(arena, attracted)) == expected


def test_an_uncontrolled_arena_has_one_choice_in_each_state():
    derived = uncontrolled(arena_of([[[0], [1, 0]], [[1]]]))
    assert steps_of(derived.arena) == [(0, 0, 0), (0, 0, 1), (0, 0, 0), (1, 1, 1)]
    assert derived.branch.tolist() == [0, 1, 2, 3]


def test_projections_compose_and_keep_both_memories():
    arena = arena_of([[[0]]])
    outer = with_counter(arena, 2)
    both = outer.then(with_counter(outer.arena, 2), "inner ")
    assert both.parent is arena and projected_steps(both) == [(0, 0, 0)] * 4
    names = [both.memory.describe(*row) for row in zip(*both.memory.columns, strict=True)]
    assert names == ["", "step 1", "inner step 1", "step 1; inner step 1"]
    assert whole(arena).then(whole(arena)).memory is None


def test_a_memoryless_strategy_has_the_states_that_it_reaches_within_its_region(seed):
    for arena, rng in random_arenas(seed):
        choice = random_choices(arena, rng)
        within = random_mask(rng, arena.states, 0.8)
        within[0] = True
        strategy = memoryless(arena, choice, indices([0]), within)
        edges = [(s, t) for s, c, t in steps_of(arena) if c == choice[s] and within[t]]
        assert sorted(strategy.choice) == sorted(choice[list(distances(edges, [0]))])
        assert strategy.choice[strategy.entry].tolist() == [choice[0]]
        targets = [target for played in strategy.choice for target in targets_of(arena, played)]
        for target, node in zip(targets, strategy.successor, strict=True):
            assert strategy.choice[node] == choice[target] if within[target] else node == -1


def test_a_strategy_on_a_product_becomes_one_with_memory(seed):
    for arena, rng in random_arenas(seed):
        product = with_counter(arena, 3)
        choice = random_choices(product.arena, rng)
        strategy = memoryless(product.arena, choice, indices([0])).named("go").in_parent(product)
        run = list(random_run(strategy, 0, strategy.entry[0], rng))
        assert len(run) == 12
        for time, (state, node, _) in enumerate(run):
            count = time % 3
            assert strategy.choice[node] == choice[count * arena.states + state] % arena.choices
            assert memory_name(strategy, node) == (f"step {count}; go" if count else "go")


def test_a_branch_that_a_sub_arena_lacks_hands_the_run_over():
    arena = arena_of([[[0]], [[0], [0, 1, 2]], [[2]]])
    part = sub_arena(arena, np.array([False, False, True, True]), arena.target != 0)
    strategy = memoryless(part.arena, indices([0, 1]), indices([0])).in_parent(part)
    assert (strategy.choice.tolist(), strategy.successor.tolist()) == ([2, 3], [-1, 0, 1, 1])


def test_remembering_marks_one_step_and_changes_no_choice(seed):
    for arena, rng in random_arenas(seed):
        choice = random_choices(arena, rng)
        plain = memoryless(arena, choice, indices([0]))
        marked = np.flatnonzero(random_mask(rng, len(plain.successor)))
        strategy = plain.remembering(indices(marked), "hit")
        was_marked = False
        for state, node, edge in random_run(strategy, 0, strategy.entry[0], rng):
            assert strategy.choice[node] == choice[state]
            assert memory_name(strategy, node) == ("hit" if was_marked else "")
            was_marked = edge in marked


def test_an_assembled_strategy_moves_on_to_the_next_piece_that_claims_the_state(seed):
    def phase(arena, choice, region, name, seeds):
        return memoryless(arena, choice, seeds, region).named(name)

    for arena, rng in random_arenas(seed):
        regions = [random_mask(rng, arena.states, share) for share in (0.6, 0, 0.6, 1)]
        choices = [random_choices(arena, rng) for _ in regions]
        names = ["first", "unused", "", "first"]
        pieces = [
            (region, partial(phase, arena, choice, region, name))
            for choice, region, name in zip(choices, regions, names, strict=True)
        ]
        strategy = assemble(arena, count_up(arena.states), pieces)
        assert strategy.memory_names in ([""], ["", "first"])
        assert (strategy.successor >= 0).all()
        for start, entry in enumerate(strategy.entry):
            piece = 0
            for state, node, _ in random_run(strategy, start, entry, rng):
                while not regions[piece][state]:
                    piece += 1
                assert strategy.choice[node] == choices[piece][state]
                assert memory_name(strategy, node) == names[piece]


def test_a_run_that_no_piece_takes_is_a_bug():
    with pytest.raises(AssertionError, match="no strategy took it"):
        assemble(arena_of([[[0]]]), indices([0]), [])


def test_a_mixed_strategy_keeps_to_the_pure_one_that_was_drawn():
    arena = arena_of([[[0], [1]], [[0]]])
    stay = memoryless(arena, indices([0, 2]), indices([0]))
    move = memoryless(arena, indices([1, 2]), indices([0])).named("moving")
    mixed = mixed_strategy([(stay, [Fraction(1, 3)]), (move, [Fraction(2, 3)])])
    assert (mixed.entry.tolist(), mixed.chances) == ([0, 1], (Fraction(1, 3), Fraction(2, 3)))
    assert (mixed.choice.tolist(), mixed.successor.tolist()) == ([0, 1, 2], [0, 2, 1])
    assert [memory_name(mixed, node) for node in range(3)] == ["lot 1", *["lot 2; moving"] * 2]
    assert mixed_strategy([(stay, [Fraction(1)])]) is stay
    assert mixed_strategy([(stay, [Fraction(1)]), (move, [Fraction(1)])]).chances == ()
