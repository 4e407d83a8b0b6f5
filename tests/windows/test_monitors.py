"""Each condition's monitor, against the definition of its windows on the paths of an arena."""

import random
from itertools import permutations, product

import numpy as np
import pytest
from window_cases import KINDS, Case, branches_of, random_arena

from storm_window.support.numeric.arrays import count_up
from storm_window.windows.table import condition_of
from storm_window.windows.timed_mean_payoff.negative_cycles import state_on_negative_cycle
from storm_window.windows.unfolding import unfold

SEEDS = range(6)


def unfolded_case(rng, kind, looks_ahead):
    arena = random_arena(rng, 5)
    # A negative cycle that takes no time has no finite unfolding.
    times = (1, 2, 3) if kind == "timed mean" else (0, 1, 2, 3)
    case = Case(rng, kind, arena.branch_state.tolist(), times)
    monitor = condition_of(arena, case.signal(), None).monitor(case.size, looks_ahead=looks_ahead)
    return arena, case, unfold(monitor, count_up(arena.states))


def walk_until_failure(rng, unfolding, steps):
    """Return the branches of a random path, and whether the monitor failed on the last."""
    node, run = rng.choice(unfolding.starts), []
    while len(run) < steps and not unfolding.failed[node]:
        edge = rng.choice(branches_of(unfolding.arena, node))
        run.append(unfolding.product.branch[edge])
        node = unfolding.arena.target[edge]
    return run, unfolding.failed[node]


def failures(case, run):
    return [last for last, end, _ in case.verdicts(run, case.size) if end == "failed"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_monitor_fails_at_the_step_where_the_first_window_does(seed, kind):
    rng = random.Random(seed)
    _, case, unfolding = unfolded_case(rng, kind, looks_ahead=False)
    for _ in range(15):
        run, has_failed = walk_until_failure(rng, unfolding, 9)
        assert set(failures(case, run)) == ({len(run) - 1} if has_failed else set())


@pytest.mark.parametrize("kind", KINDS)
def test_looking_ahead_fails_early_only_if_a_window_cannot_close(seed, kind, monkeypatch):
    # Mean payoff must then use both of its bounds.
    monkeypatch.setattr("storm_window.windows.mean_payoff.monitor._MOST_ROWS", 1 + seed % 3)
    rng = random.Random(seed)
    arena, case, unfolding = unfolded_case(rng, kind, looks_ahead=True)
    for _ in range(6):
        run, has_failed = walk_until_failure(rng, unfolding, 7)
        assert not failures(case, run[:-1] if has_failed else run)
        if has_failed and not failures(case, run):
            paths = [run]
            for _ in range(3):
                paths = [[*p, b] for p in paths for b in branches_of(arena, arena.target[p[-1]])]
            for path in paths:
                ends = {case.verdict(path, opened, case.size)[1] for opened in range(len(run))}
                assert ends != {"closed"}


@pytest.mark.parametrize(("kind", "looks_ahead"), list(product(KINDS, [False, True])))
def test_different_memories_read_differently(kind, looks_ahead):
    for seed in SEEDS:
        unfolding = unfolded_case(random.Random(seed), kind, looks_ahead)[2]
        memory = unfolding.product.memory
        ages, values = (column[unfolding.product.state >= 0].tolist() for column in memory.columns)
        memories = set(zip(ages, values, strict=True))
        assert len({memory.describe(*pair) for pair in memories}) == len(memories)


def test_negative_cycles_against_all_simple_cycles():
    for seed in range(40):
        rng = random.Random(seed)
        arena = random_arena(rng, 4)
        weight = np.array([rng.randint(-2, 4) for _ in range(arena.branches)])
        usable = np.array([rng.random() < 0.8 for _ in range(arena.branches)])
        least = np.full((4, 4), np.inf)
        np.minimum.at(least, (arena.branch_state[usable], arena.target[usable]), weight[usable])
        cycles = (cycle for length in range(1, 5) for cycle in permutations(range(4), length))
        expected = {cycle[0] for cycle in cycles if least[cycle, np.roll(cycle, -1)].sum() < 0}
        assert state_on_negative_cycle(arena, usable, weight) in (expected or {None})
