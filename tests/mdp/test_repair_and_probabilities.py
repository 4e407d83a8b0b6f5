"""The repair of raw models and the slots of probabilities, against lists of Fractions."""

import random
import warnings
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.model import RawModel, Reward
from storm_window.mdp.probabilities import Table
from storm_window.mdp.repair import repaired
from storm_window.support.errors import ModelError, StormWindowWarning
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import indices, offsets_of
from storm_window.support.numeric.ratios import Ratios
from storm_window.syntax.expressions.scope import Scope

SEEDS = range(20)


def raw_model(moves, **fields):
    """`moves[state][choice]` is a list of (target, probability, reward)."""
    choices = [choice for of_state in moves for choice in of_state]
    targets, probabilities, rewards = zip(*(b for choice in choices for b in choice), strict=True)
    arena = Arena(
        offsets_of(indices(list(map(len, moves)))),
        offsets_of(indices(list(map(len, choices)))),
        indices(targets),
    )
    usual = {
        "floats": np.array(list(map(float, probabilities))),
        "table": lambda: Table.of(probabilities, Fraction),
        "initial": indices([0]),
        "scope": Scope(len(moves), Lazy({}), Lazy({})),
        "rewards": Lazy({"r": lambda: Reward(per_branch=Ratios.of(rewards))}),
        "action_names": ["go"],
        "choice_action": indices([0] * len(choices)),
    }
    return RawModel(arena, **{**usual, **fields})


def repair(raw, is_chain=False):
    return repaired(raw, "model", is_chain=is_chain, looped=0)


def moves_of(model):
    arena, rewards = model.arena, model.rewards["r"].per_branch
    exact = model.probabilities.table().entries()
    assert model.probabilities.floats() == pytest.approx(exact.astype(float), rel=1e-14)
    branches = [(t, exact[b], rewards.fraction(b)) for b, t in enumerate(arena.target.tolist())]
    choices = [branches[start:end] for start, end in pairwise(arena.branch_start)]
    return [choices[start:end] for start, end in pairwise(arena.choice_start)]


def random_moves(rng):
    """State 0 has a choice. Others may have none, and branches may have probability 0."""

    def choice():
        shares = [1, *rng.choices(range(3), k=rng.randrange(3))]
        rng.shuffle(shares)
        return [(rng.randrange(5), Fraction(n, sum(shares)), rng.randint(1, 9)) for n in shares]

    return [[choice() for _ in range(rng.randint(0 if state else 1, 3))] for state in range(5)]


@pytest.mark.parametrize("kind", ["mdp", "chain", "weighted chain"])
def test_zeros_go_deadlocks_loop_and_a_chain_mixes_its_commands(seed, kind):
    rng = random.Random(seed)
    moves = random_moves(rng)
    weights = [[rng.randint(1, 4) if "weighted" in kind else 1 for _ in row] for row in moves]
    expected = []
    for state, (choices, shares) in enumerate(zip(moves, weights, strict=True)):
        kept = [[branch for branch in choice if branch[1]] for choice in choices]
        if kept and kind != "mdp":
            pairs = zip(kept, shares, strict=True)
            kept = [[(t, p * n / sum(shares), r) for choice, n in pairs for t, p, r in choice]]
        expected.append(kept or [[(state, 1, 0)]])

    weight = Ratios.of([n for row in weights for n in row]) if "weighted" in kind else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = repair(raw_model(moves, choice_weight=weight), is_chain=kind != "mdp")
    assert moves_of(model) == expected
    stuck = [not choices for choices in moves]
    assert [model.action_of(choice) == "" for choice in model.arena.choice_start[:-1]] == stuck
    assert [f"{sum(stuck)} deadlock" in str(w.message) for w in caught] == [True] * any(stuck)
    if any(stuck):
        assert model.scope.labels["deadlock"].tolist() == stuck


def coin(heads, tails, **fields):
    return raw_model([[[(0, Fraction(heads), 0), (0, Fraction(tails), 0)]]], **fields)


def test_a_sum_that_is_a_little_off_is_normalised():
    with pytest.warns(StormWindowWarning, match=r"were normalised.* sum to 0\.999999\."):
        model = repair(coin("0.333333", "0.666666"))
    assert moves_of(model) == [[[(0, Fraction(1, 3), 0), (0, Fraction(2, 3), 0)]]]


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (coin("0.5", "0.4999"), r"under action \[go\] sum to 0\.9999, not 1"),
        (coin("1.5", "-0.5"), r"probability -0\.5 .* is not between 0 and 1"),
        (coin(1, 0, floats=np.array([1, np.nan])), "probability nan"),
        (coin(1, 0, initial=indices([])), "no initial state"),
    ],
)
def test_what_cannot_be_repaired(raw, words):
    with pytest.raises(ModelError, match=words):
        repair(raw)


def test_a_probability_below_the_floats_stays_possible():
    tiny = Fraction(1, 10**400)
    probabilities = repair(coin(1 - tiny, tiny)).probabilities
    assert probabilities.table().entries()[1] == tiny and probabilities.floats()[1] > 0


def test_without_exact_values_the_floats_serve_and_sum_to_one():
    def unknown():
        raise ModelError("unknown")

    model = repair(raw_model([[[(0, 0.1, 0), (0, 0, 0), (0, 0.9, 0)]]], table=unknown))
    exact = model.probabilities.table_or_stored(model.arena.branch_start).entries()
    assert sum(exact) == 1 and exact.astype(float) == pytest.approx([0.1, 0.9])


def test_selecting_extending_and_scaling_in_any_order(seed):
    rng = random.Random(seed)
    expected = [Fraction(1, 3), Fraction(2, 3)]
    probabilities = repair(coin(*expected)).probabilities
    for operation in rng.choices(["few", "many", "extend", "scale"], k=5):
        numbers = [Fraction(1, rng.randint(1, 9)) for _ in range(2)]
        if operation == "extend":
            probabilities = probabilities.extended(numbers)
            expected += numbers
        elif operation == "scale":
            kinds = rng.choices(range(2), k=len(expected))
            probabilities = probabilities.times(numbers, indices(kinds))
            expected = [p * numbers[kind] for p, kind in zip(expected, kinds, strict=True)]
        else:
            count = 2 if operation == "few" else 3 * len(expected)
            branches = rng.choices(range(-1, len(expected)), k=count)
            probabilities = probabilities[indices(branches)]
            expected = [1 if branch < 0 else expected[branch] for branch in branches]
        assert probabilities.table().entries().tolist() == expected
        assert probabilities.floats() == pytest.approx(list(map(float, expected)), rel=1e-14)
