"""Guessed weightings must save vertices, and change no answer."""

import itertools
from fractions import Fraction
from pathlib import Path

import pytest
from models import loaded, random_mdp
from oracle import Spec

import storm_window as sw
from storm_window.checking.multi import achievable, scouting
from storm_window.checking.multi.weighted_sum import WeightedSums

SEEDS = [4]
PAIRS = [(Spec(a, "mp", 3), Spec(b, "parity", 3)) for a, b in [("DFW", "DFW"), ("FW", "DFW")]]
SERVER = Path(__file__).parents[2] / "benchmarks/models/request-server/request-server.nm"


@pytest.fixture
def always_scouting(monkeypatch):
    monkeypatch.setattr(achievable, "_WORTH_SCOUTING", 0)
    monkeypatch.setattr(scouting, "_LARGEST_COMPONENT", 1)


def assert_answers_stand(seed, pair):
    """The exact answer with a strategy has no scout, and keeps its monitors everywhere."""
    model, (first, second) = loaded(random_mdp(seed, choices=3)), pair
    least, most = (
        sw.check(model, f"P{aim}=? [ {second} ]", exact=True).value for aim in ("min", "max")
    )
    for aim, comparison in itertools.product(("max", "min"), (">=", "<")):
        bound = (least + 2 * most) / 3 if least < most else Fraction(1, 2)
        query = f"multi(P{aim}=? [ {first} ], P{comparison}{bound} [ {second} ])"
        due = sw.check(model, query, exact=True, strategy=True).value
        plain, steered = sw.check(model, query), sw.check(model, query, strategy=True)
        if due is None:
            assert plain.value is steered.value is None
            continue
        for result in plain, steered:
            assert result.lower <= due <= result.upper <= result.lower + 2e-6, query
        assert sw.verify(model, query, steered.strategy).holds, query


@pytest.mark.parametrize("pair", PAIRS, ids=["direct", "mixed"])
def test_scouted_answers_enclose_the_exact_ones(seed, pair, always_scouting):
    assert_answers_stand(seed, pair)


def test_bad_guesses_change_no_answer(seed, always_scouting, monkeypatch):
    monkeypatch.setattr(achievable, "guessed_duals", lambda *_: [1e-3, 70.0])
    assert_answers_stand(seed, PAIRS[0])


def test_a_scout_leaves_two_vertices_to_prove_unless_it_gives_up(monkeypatch):
    model = sw.load(SERVER, constants={"BATCH": 6, "QUEUE": 4, "HEAT": 8})
    query = (
        'multi(Pmax=? [ DFW<=8 response("busy", "empty") ], P>=0.9 [ DSW=5 count(heat>=4) <= 3 ])'
    )
    vertices, best = [], WeightedSums.best
    monkeypatch.setattr(WeightedSums, "best", lambda *args: vertices.append(args) or best(*args))
    scouted = sw.check(model, query)
    assert len(vertices) == 2

    vertices.clear()
    monkeypatch.setattr(scouting, "_sweep", lambda *_: False)
    plain = sw.check(model, query)
    assert len(vertices) > 4
    assert max(plain.lower, scouted.lower) <= min(plain.upper, scouted.upper)


def test_a_value_needs_no_monitor_of_fw_outside_the_end_components():
    model = sw.load(SERVER, constants={"BATCH": 4, "QUEUE": 3, "HEAT": 4})
    query = (
        'multi(Pmax=? [ DFW<=4 response("busy", "empty") ], P>=0.9 [ FW<=6 mp("backlog") <= 1 ])'
    )
    plain, steered = sw.check(model, query), sw.check(model, query, strategy=True)
    assert plain.value == pytest.approx(steered.value, abs=2e-6)
    assert plain.unfolded_states < steered.unfolded_states / 2
