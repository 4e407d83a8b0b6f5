"""Models from matrices and from Gymnasium."""

import pickle
import warnings
from fractions import Fraction
from types import SimpleNamespace

import gymnasium
import numpy as np
import oracle
import pytest
from models import random_mdp, value
from oracle import Spec
from scipy import sparse

import storm_window as sw
from storm_window.support.numeric.columns import UnclearError, rationals

COIN = [[[0.5, 0.5], [0, 1]], [[1, 0], [0, 0]]]


def arrays_of(mdp):
    states = len(mdp.moves)
    moves, rewards = np.zeros((3, states, states)), np.zeros((states, 3))
    for state, choices in enumerate(mdp.moves):
        # Action 0 is never available in odd states.
        for action, choice in enumerate(choices, state % 2):
            for target, probability, rewards[state, action] in choice:
                moves[action, state, target] += float(probability)
    return moves, rewards


def test_every_form_of_the_matrices_gives_the_oracles_value(seed):
    mdp = random_mdp(seed, outcome_weights=False)
    moves, rewards = arrays_of(mdp)
    per_outcome = rewards.T[:, :, None] * np.ones(len(rewards)) / 10
    specs = [Spec("DFW", "mp", 3), Spec("DFW", "parity", 4)]
    expected = [oracle.probability(mdp, [spec]) for spec in specs]
    for transitions, weights in (
        (moves, rewards),
        (moves.astype(np.float32), per_outcome.astype(np.float32)),
        (moves.tolist(), (rewards / 3).astype(np.float32)),
        (list(map(sparse.csr_matrix, moves)), list(map(sparse.coo_array, per_outcome))),
        (tuple(map(sparse.csc_array, moves)), sparse.csr_array(rewards / 7)),
    ):
        with warnings.catch_warnings(action="error"):
            model = sw.from_arrays(transitions, rewards={"w": weights, "p": mdp.priority})
        assert [value(model, f"Pmax=? [ {spec} ]") for spec in specs] == expected


def test_names_numbers_and_initial_states():
    model = sw.from_arrays(
        COIN,
        labels={"up": [False, True], "down": {0}},
        variables={"level": [3.0, 7.0], "on": np.array([True, False])},
        actions=["toss", "stay"],
        initial={0, 1},
    )
    model = pickle.loads(pickle.dumps(model))
    assert model.valuation(1) == {"state": 1, "level": 7, "on": False}
    assert [model.actions(0), model.actions(1)] == [["toss", "stay"], ["toss"]]
    assert model.initial_states == [0, 1]
    result = sw.check(model, 'Pmax=? [ DFW<=3 response("down", "up") ]', all_states=True)
    assert result.values.tolist() == pytest.approx([0.75, 1])
    with pytest.warns(sw.StormWindowWarning, match="1 deadlock"):
        chain = sw.from_arrays(sparse.csr_array(COIN[1]), rewards={"r": [0, -1]}, initial=1)
    assert value(chain, "P=? [ DFW<=2 mp() >= 0 ]") == 0


def test_rewards_are_exact_or_rounded_on_request():
    cycle, query = np.roll(np.eye(3), 1, axis=1), "P=? [ DSW=3 sum() >= 0 ]"
    for kind in (np.float32, float):
        for rewards in ([-0.1, -0.2, 0.3], [-1 / 3, -1 / 3, 2 / 3]):
            assert value(sw.from_arrays(cycle, rewards={"r": np.array(rewards, kind)}), query) == 1
        rewards = {"r": np.array([-1, -(2**0.5), 2.41], kind)}
        with pytest.raises(sw.ModelError, match=r'rewards\["r"\]\[1\] is -1.41.*digits='):
            sw.from_arrays(cycle, rewards=rewards)
        values = [value(sw.from_arrays(cycle, rewards=rewards, digits=n), query) for n in (2, 3)]
        assert values == [1, 0]
    tiny = {"r": [Fraction(-1, 10**30), 0, 0]}
    assert value(sw.from_arrays(cycle, rewards=tiny), query) == 0


@pytest.mark.parametrize("kind", [np.float32, float])
def test_a_fraction_is_recovered_or_refused_but_never_misread(kind):
    recovered = 0
    for exact in {Fraction(p, q) for p in range(-30, 31, 7) for q in range(1, 60)}:
        try:
            assert rationals(np.array([float(exact)], kind)).fraction(0) == exact
            recovered += 1
        except UnclearError:
            assert kind is np.float32 and exact.denominator > 12
    assert recovered > 400


def test_random_float32_probabilities_load_without_a_warning():
    moves = np.random.default_rng(0).random((2, 9, 9), np.float32)
    moves /= moves.sum(axis=2, keepdims=True)
    with warnings.catch_warnings(action="error"):
        model = sw.from_arrays(moves)
    assert sw.check(model, "Pmax=? [ FW<=2 response(state=0, state>0) ]").value == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"transitions": np.ones(3)}, r"transitions has shape \(3,\)"),
        ({"transitions": []}, "no matrices"),
        ({"transitions": np.ones((3, 2, 3))}, r"transitions\[0\] has shape \(2, 3\)"),
        ({"transitions": [np.eye(2), sparse.eye(3)]}, r"transitions\[1\] has shape \(3, 3\)"),
        ({"transitions": [[[1, 0], [1]]]}, r"transitions\[0\] is not an array"),
        ({"transitions": [np.eye(2), [[1, 0], [np.nan, 1]]]}, r"transitions\[1\]\[1, 0\] is NaN"),
        ({"transitions": [sparse.csr_array([[1, 0], [2, -1]])]}, r"\[0\]\[1, 1\] is -1"),
        ({"transitions": [np.eye(2), [[1, 0], [0.5, 0.4]]]}, r"transitions\[1\]\[1\] sum to 0.9"),
        ({"transitions": np.zeros((1, 2, 2))}, "only zeros"),
        ({"rewards": {"r": [1, 2, 3]}}, r'rewards\["r"\] has shape \(3,\)'),
        ({"rewards": {"r": np.ones((3, 2, 2))}}, r"has shape \(3, 2, 2\)"),
        ({"rewards": {"r": [[0, 0], [0, np.nan]]}}, r'rewards\["r"\]\[1, 1\] is NaN'),
        ({"rewards": {"r": [[0, np.inf], [0, 0]]}}, r"\[0, 1\] is inf"),
        ({"rewards": {"r": ["a", "b"]}}, "not an array of real numbers"),
        ({"labels": {"a": [True]}}, r'labels\["a"\] has shape \(1,\)'),
        ({"labels": {"a": [0, 1]}}, "may be states' numbers"),
        ({"labels": ["a"]}, "must map names"),
        ({"variables": {"x": [0.5, 1]}}, r'variables\["x"\]\[0\] is 0.5'),
        ({"variables": {"state": [1, 0]}}, "another name"),
        ({"variables": {"a b": [1, 0]}}, "cannot be named"),
        ({"actions": ["a"]}, "2 different names"),
        ({"initial": 2}, "names the state 2"),
        ({"initial": []}, "no initial state"),
    ],
)
def test_bad_arrays_are_named(arguments, message):
    with pytest.raises(sw.ModelError, match=message):
        sw.from_arrays(**{"transitions": COIN, **arguments})


def test_frozen_lakes_goal_has_the_value_14_in_17():
    lake = sw.from_gymnasium(gymnasium.make("FrozenLake-v1"))
    assert (lake.states, lake.initial_states, lake.valuation(15)) == (16, [0], {"state": 15})
    assert value(lake, 'Pmax=? [ FW<=1 parity("terminal" & state=15: 0, else: 1) ]') == Fraction(
        14, 17
    )


def test_the_cliff_and_the_taxi():
    cliff = sw.from_gymnasium(gymnasium.make("CliffWalking-v1"))
    assert sw.check(cliff, 'Sure [ DFW<=? response("init", "terminal") ]').size == 14
    name = "Taxi-v4" if "Taxi-v4" in gymnasium.registry else "Taxi-v3"
    taxi = sw.from_gymnasium(gymnasium.make(name))
    assert len(taxi.initial_states) == 300
    assert value(taxi, 'Pmax=? [ DFW<=18 mp("reward") >= 0 ]') == 1
    with pytest.raises(sw.ModelError, match="fickle"):
        sw.from_gymnasium(gymnasium.make(name, fickle_passenger=True))
    with pytest.raises(sw.ModelError, match="CartPole-v1 has no table"):
        sw.from_gymnasium(gymnasium.make("CartPole-v1"))


def environment(*outcomes):
    return SimpleNamespace(P={0: {0: list(outcomes)}}, initial_state_distrib=[1.0])


def test_a_state_where_an_episode_may_end_or_go_on_is_split():
    model = sw.from_gymnasium(environment((0.5, 0, -1, False), (0.5, 0, 1, True), (0, 0, -9, True)))
    assert [model.valuation(state) for state in range(model.states)] == [{"state": 0}] * 2
    assert value(model, 'P=? [ DFW<=2 mp("reward") >= 0 ]') == Fraction(3, 4)
    assert value(model, 'P=? [ DFW<=3 response(true, "terminal") ]') == Fraction(3, 4)


def test_bad_tables_are_named():
    for outcome, message in (
        ((1, 1, 0, False), r"P\[0\]\[0\] is not a list"),
        ((1, 0, 0), r"P\[0\]\[0\] is not a list"),
        ((0.5, 0, 0, False), r"P\[0\]\[0\] sum to 0.5"),
        ((1, 0, np.pi, False), r"reward in P\[0\]\[0\]\[0\].*digits="),
    ):
        with pytest.raises(sw.ModelError, match=message):
            sw.from_gymnasium(environment(outcome))
    assert (
        value(sw.from_gymnasium(environment(outcome), digits=1), "P=? [ DSW=1 sum() <= 3.1 ]") == 1
    )
