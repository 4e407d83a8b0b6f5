"""The unfolding of random automata, against a plain search of the product."""

import random
from itertools import product

import numpy as np
import pytest
from window_cases import branches_of, random_arena

from storm_window.support.errors import LimitError
from storm_window.support.numeric.arrays import count_up, indices
from storm_window.windows.automaton import Automaton, Transitions
from storm_window.windows.games import buchi_game
from storm_window.windows.unfolding import AfterFailure, unfold

SEEDS = range(8)
FAILURE, VICTORY = "failure", "victory"


class Product:
    """This is a random arena and automaton. A node is a state with a memory, or a sink's name."""

    def __init__(self, seed, after_failure):
        rng = random.Random(seed)
        self.arena = random_arena(rng, 12)
        self.after_failure = after_failure
        self.letters = np.array([rng.randrange(3) for _ in range(self.arena.branches)])
        self.table = [[rng.choice([None, 0, *range(9)]) for _ in range(3)] for _ in range(9)]
        self.won = np.array([rng.random() < 0.15 for _ in range(12)])
        self.lost = np.array([rng.random() < 0.1 for _ in range(12)]) & ~self.won
        self.starts = indices([s for s in range(4) if not self.lost[s]])
        self.transitions = Transitions(0, 3, lambda memory, letter: self.table[memory][letter])

    def unfolded(self, **options):
        monitor = Automaton(self.arena, self.letters, self.transitions, str)
        return unfold(
            monitor, self.starts, self.after_failure, won=self.won, lost=self.lost, **options
        )

    def fresh(self, state):
        return VICTORY if self.won[state] else (state, 0)

    def successor(self, node, branch):
        target, memory = int(self.arena.target[branch]), node[1]
        if memory != "lost" and not self.lost[target]:
            following = self.table[0 if memory == "just failed" else memory][self.letters[branch]]
            if following is not None:
                return (target, following) if following else self.fresh(target)
        return {
            AfterFailure.SINK: FAILURE,
            AfterFailure.RESTART: (target, "just failed"),
            AfterFailure.STAY_LOST: (target, "lost"),
        }[self.after_failure]

    def nodes_of(self, unfolding):
        nodes, memory = [], unfolding.product.memory
        for node, state in enumerate(unfolding.product.state.tolist()):
            if state < 0:
                nodes.append(FAILURE if unfolding.failed[node] else VICTORY)
            elif unfolding.failed[node]:
                nodes.append((state, memory.describe(*(column[node] for column in memory.columns))))
            else:
                nodes.append((state, self.transitions.memories[unfolding.value[node]]))
        return nodes


@pytest.mark.parametrize("after_failure", AfterFailure)
def test_the_unfolding_is_the_reachable_product(seed, after_failure, monkeypatch):
    # The arrays and the hash table must then grow several times.
    monkeypatch.setattr("storm_window.windows.unfolding._FIRST_ROOM", 2)
    plain = Product(seed, after_failure)
    unfolding = plain.unfolded()
    arena, nodes = unfolding.arena, plain.nodes_of(unfolding)
    assert [nodes[n] for n in unfolding.starts] == [plain.fresh(s) for s in plain.starts]
    assert len(set(nodes)) == len(nodes)
    reached = {*unfolding.starts}
    for number, node in enumerate(nodes):
        assert number in reached
        edges = branches_of(arena, number)
        reached.update(arena.target[edges])
        if node in (FAILURE, VICTORY):
            assert arena.target[edges].tolist() == [number]
            continue
        branches = branches_of(plain.arena, node[0])
        assert unfolding.product.branch[edges].tolist() == list(branches)
        assert [nodes[n] for n in arena.target[edges]] == [
            plain.successor(node, b) for b in branches
        ]
        shift = arena.branch_choice[edges] - plain.arena.branch_choice[branches]
        assert len(set(shift)) == 1
        assert unfolding.fresh[number] == (node[1] == 0)


def test_an_edge_skips_only_states_with_one_branch(seed):
    plain = Product(seed, AfterFailure.SINK)
    unfolding = plain.unfolded(skips=True)
    nodes = plain.nodes_of(unfolding)
    for edge, branch in enumerate(unfolding.product.branch):
        if branch >= 0:
            passed = [plain.successor(nodes[unfolding.arena.branch_state[edge]], branch)]
            while passed[-1] not in (FAILURE, VICTORY) and len(passed) < 20:
                onward = branches_of(plain.arena, passed[-1][0])
                if len(onward) > 1:
                    break
                passed.append(plain.successor(passed[-1], onward[0]))
            assert nodes[unfolding.arena.target[edge]] in passed


def test_the_limit_counts_the_nodes_but_not_the_sinks():
    nodes = int((Product(1, AfterFailure.SINK).unfolded().product.state >= 0).sum())
    Product(1, AfterFailure.SINK).unfolded(max_states=nodes)
    with pytest.raises(LimitError, match=f"limit of {nodes - 1} states.* higher max_states"):
        Product(1, AfterFailure.SINK).unfolded(max_states=nodes - 1)


def test_free_memory_sets_the_default_limit(monkeypatch):
    monkeypatch.setattr("storm_window.windows.unfolding._LARGE", 0)
    monkeypatch.setattr("storm_window.windows.unfolding.available_memory", lambda: 300)
    for max_states in (None, 1000):
        with pytest.raises(LimitError, match="more memory"):
            Product(1, AfterFailure.SINK).unfolded(max_states=max_states)


def test_the_buchi_game_against_all_memoryless_strategies(seed):
    rng = random.Random(seed)
    arena = random_arena(rng, 6)
    unsafe = count_up(6) == rng.randrange(9)
    recurring = np.array([rng.random() < 0.3 for _ in range(6)])
    won = np.zeros(6, bool)
    for choices in product(*map(range, arena.choice_start[:-1], arena.choice_start[1:])):
        taken = np.isin(arena.branch_choice, choices)
        step = np.eye(6)
        step[arena.branch_state[taken], arena.target[taken]] = 1
        reaches = np.linalg.matrix_power(step, 6) > 0
        is_bad = unsafe | ~(reaches & recurring).any(axis=1)
        won |= ~(reaches & is_bad).any(axis=1)
    assert buchi_game(arena, unsafe, recurring).won.tolist() == won.tolist()
