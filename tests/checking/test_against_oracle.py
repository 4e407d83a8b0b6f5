"""Every question, on seeded random models, against the definitions."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import oracle
import pytest
from models import SEEDS, from_text, loaded, own_states, prism_text, random_mdp, under
from oracle import Spec

import storm_window as sw

CONDITIONS = ("mp", "parity")
FIXED = [Spec(kind, c, size) for kind in ("DFW", "FW") for c in CONDITIONS for size in (1, 2, 3)]
BOUNDED = [Spec("BW", condition) for condition in CONDITIONS]
FRACTIONAL = [Spec("DFW", "mp", 3, Fraction(-1, 3)), Spec("BW", "mp", None, Fraction(-1, 2))]
SINGLE = [[spec] for spec in [*FIXED, *BOUNDED, *FRACTIONAL, Spec("DBW", "parity")]]
JOINT = [[Spec(a, "mp", 3), Spec(b, "parity", 3)] for a in ("DFW", "FW") for b in ("DFW", "FW")]


def text(specs):
    return " & ".join(map(str, specs))


def assert_encloses(result, due):
    assert result.lower <= due <= result.upper
    assert result.lower <= result.value <= result.upper <= result.lower + 2e-6
    assert (result.value in (0, 1)) == (due in (0, 1))


def test_the_random_models_tell_the_objectives_apart():
    rows = [[oracle.probability(random_mdp(seed), specs) for specs in SINGLE] for seed in SEEDS]
    assert sum(0 < value < 1 for row in rows for value in row) > 50
    assert len(set(zip(*rows, strict=True))) == len(SINGLE)


@pytest.mark.parametrize("operator", ["Pmax", "Pmin"])
def test_probabilities_and_their_strategies(seed, operator):
    mdp = random_mdp(seed)
    model = loaded(mdp)
    for specs, exact in itertools.product(SINGLE + JOINT, (False, True)):
        query, due = (
            f"{operator}=? [ {text(specs)} ]",
            oracle.probability(mdp, specs, operator == "Pmax"),
        )
        result = sw.check(model, query, exact=exact)
        assert_encloses(result, due)
        assert not exact or (result.value == due and isinstance(result.value, Fraction)), query
        if operator == "Pmin" and specs[0].size is None:
            continue
        strategy = sw.check(model, query, exact=exact, strategy=True).strategy
        chain = under(mdp, model, strategy)
        assert oracle.probability(chain, specs, maximise=False) == due, query
        verified = sw.verify(model, query, strategy, exact=exact)
        assert verified.holds
        assert_encloses(verified, due)


def test_every_state_of_a_prism_model(seed):
    mdp = random_mdp(seed, outcome_weights=False)
    model = from_text(prism_text(mdp))
    for specs in ([FIXED[2]], [FIXED[5]], [FIXED[8]], [BOUNDED[1]]):
        result = sw.check(model, f"Pmax=? [ {text(specs)} ]", all_states=True, exact=True)
        for state, own in enumerate(own_states(model)):
            order = [own, *(other for other in range(len(mdp.moves)) if other != own)]
            moves = [
                [[(order.index(t), p, w) for t, p, w in c] for c in mdp.moves[s]] for s in order
            ]
            restarted = oracle.Mdp(moves, [mdp.priority[s] for s in order])
            assert result.values[state] == oracle.probability(restarted, specs)


@pytest.mark.parametrize("condition", CONDITIONS)
def test_weaker_objectives_and_larger_windows_are_more_probable(seed, condition):
    model = loaded(random_mdp(seed, states=25, choices=3))

    def value(kind, size=None):
        return sw.check(model, f"Pmax=? [ {Spec(kind, condition, size)} ]", exact=True).value

    direct, fixed = ([value(kind, size) for size in (1, 2, 3, 5, 8)] for kind in ("DFW", "FW"))
    assert direct == sorted(direct)
    assert fixed == sorted(fixed)
    assert all(map(Fraction.__le__, direct, fixed))
    assert fixed[-1] <= value("BW") == value("FW", 5000)


def test_memory_is_what_the_paper_promises(seed):
    mdp = random_mdp(seed, states=25, choices=3)
    model = loaded(mdp)
    for spec in FIXED[6:] + BOUNDED:
        strategy = sw.check(model, f"Pmax=? [ {spec} ]", strategy=True).strategy
        per_step = 1 if spec.condition == "mp" else max(mdp.priority) + 1
        assert strategy.memory_size <= (spec.size or 0) * per_step + 1
        assert sw.verify(model, f"Pmax=? [ {spec} ]", strategy).holds


def test_the_verifier_judges_any_policy(seed):
    mdp = random_mdp(seed)
    model = loaded(mdp)
    picks = [(seed + 7 * state) % len(moves) for state, moves in enumerate(mdp.moves)]
    chain = oracle.Mdp(
        [[moves[pick]] for moves, pick in zip(mdp.moves, picks, strict=True)], mdp.priority
    )
    policy = [picks[own] for own in own_states(model)]
    for specs in SINGLE + JOINT:
        verified = sw.verify(model, f"Pmax=? [ {text(specs)} ]", policy, exact=True)
        assert verified.value == oracle.probability(chain, specs, maximise=False)
        assert verified.holds == (verified.value == oracle.probability(mdp, specs))
        assert sw.verify(model, f"Sure [ {text(specs)} ]", policy).holds == oracle.sure(
            chain, specs
        )


def test_sure_and_its_strategies(seed):
    mdp = random_mdp(seed)
    model = loaded(mdp)
    for specs in [*SINGLE, *JOINT, [Spec("DBW", "mp")]]:
        result = sw.check(model, f"Sure [ {text(specs)} ]", strategy=True)
        assert result.holds == oracle.sure(mdp, specs), text(specs)
        assert result.holds == (result.strategy is not None)
        if result.holds:
            assert oracle.sure(under(mdp, model, result.strategy), specs)


@pytest.mark.parametrize("condition", CONDITIONS)
def test_components_and_the_expected_size(seed, condition):
    mdp, spec = random_mdp(seed), Spec("FW", condition)
    model = loaded(mdp)
    own, due = own_states(model), oracle.expected_size(mdp, spec)
    found = sw.classify(model, str(replace(spec, size=2)))
    expected = {
        frozenset(c): oracle.best_size(mdp, spec, c)
        for c in oracle.end_components(oracle.plain(mdp))
    }
    assert {frozenset(own[s] for s in c.states): c.best_size for c in found} == expected
    assert all(c.good == (c.best_size in (1, 2)) for c in found)
    for exact in (False, True):
        result = sw.check(model, f"Emin=? [ {spec} ]", exact=exact, strategy=True)
        assert result.lower <= due <= result.upper
        assert result.value == (due if exact or due == math.inf else pytest.approx(due, abs=1e-6))
        assert oracle.expected_size(under(mdp, model, result.strategy), spec) == due
        assert sw.verify(model, f"Emin=? [ {spec} ]", result.strategy, exact=True).value == due


@pytest.mark.parametrize("operator", ["Pmax", "Pmin"])
def test_smallest_size(seed, operator):
    mdp = random_mdp(seed)
    model = loaded(mdp)
    for kind, condition in itertools.product(("DFW", "FW"), CONDITIONS):
        sized = [Spec(kind, condition, size) for size in range(1, 5)]
        values = [oracle.probability(mdp, [spec], operator == "Pmax") for spec in sized]
        result = sw.check(
            model, f"{operator}>={values[-1]} [ {Spec(kind, condition)} ]", exact=True
        )
        assert (result.size, result.value) == (values.index(values[-1]) + 1, values[-1])
        limit = oracle.probability(mdp, [Spec("BW", condition)], operator == "Pmax")
        result = sw.check(model, f"{operator}>{limit} [ {Spec(kind, condition)} ]")
        assert (result.size, result.holds) == (None, False)


@pytest.mark.parametrize("specs", JOINT, ids=text)
def test_tradeoffs(seed, specs):
    mdp = random_mdp(seed, choices=3)
    model, (first, second) = loaded(mdp), specs
    for sign, comparison, bound in itertools.product(
        (1, -1), (">=", "<="), (Fraction(1, 3), Fraction(3, 4))
    ):
        operator, side = "Pmax" if sign > 0 else "Pmin", 1 if comparison == ">=" else -1
        query = f"multi({operator}=? [ {first} ], P{comparison}{bound} [ {second} ])"
        due = oracle.tradeoff(mdp, specs, (sign, 0), [((0, side), side * bound)])
        found = sw.check(model, query, exact=True).value
        assert found == (None if due is None else pytest.approx(sign * due, abs=1e-7)), query
    corners = sw.check(model, f"multi(Pmax=? [ {first} ], Pmax=? [ {second} ])", exact=True).points
    for a, b in [(1, 0), (0, 1), (1, 1), (1, 3), (5, 2)]:
        due = oracle.tradeoff(mdp, specs, (a, b))
        assert max(a * x + b * y for x, y in corners) == pytest.approx(due, abs=1e-7)
    x, y = corners[0]
    for signs, holds in {(">=", ">="): True, (">", ">="): False, (">=", ">"): False}.items():
        query = f"multi(P{signs[0]}{x} [ {first} ], P{signs[1]}{y} [ {second} ])"
        assert sw.check(model, query).holds == holds


def test_counterexamples_are_paths_that_fail(seed):
    mdp = random_mdp(seed)
    model = loaded(mdp)
    own = own_states(model)
    for spec in FIXED + BOUNDED:
        result = sw.check(model, f"Pmin=? [ {spec} ]", counterexample=True)
        assert (result.counterexample is None) == (result.value == 1)
        if (path := result.counterexample) is None:
            continue
        state = 0
        for step in (*path.stem, *path.window, *path.loop, *path.loop, *path.back):
            assert step.state == state
            assert own[step.successor] in [t for t, _, _ in mdp.moves[own[state]][step.choice]]
            state = step.successor
        letters = [Fraction(step.letter) for step in path.window + path.loop * 50]
        if spec.size and spec.condition == "parity":
            last = (*path.stem, *path.window)[-1].successor if path.stem + path.window else 0
            letters.append(mdp.priority[own[last]])
        assert len(letters) == spec.size or (spec.kind == "BW" and path.loop)
        value = None
        for letter in letters:
            assert (value := spec.advance(value, letter, letter)) is not None
        if spec.kind == "DFW":
            graph = oracle.product(mdp, [spec])
            layer = {next(iter(graph))}
            for _ in range(len(path.stem) + spec.size - 1):
                layer = {t for node in layer for choice in graph[node] for t, _ in choice}
            assert not any(node[2][0] for node in layer), "a shorter path fails too"
        else:
            assert state == (path.stem[-1].successor if path.stem else 0)


class RunningSum(sw.Monitor):
    def start(self):
        return 0

    def step(self, value, weight):
        return value + weight

    def closed(self, value):
        return value >= 0


@pytest.mark.parametrize("inductive", [False, True])
def test_mean_payoff_rebuilt_as_a_monitor(seed, inductive):
    mdp, monitor = random_mdp(seed), RunningSum()
    model, monitor.inductive = loaded(mdp), inductive
    for operator, kind in itertools.product(("Pmax", "Pmin"), ("DFW", "FW")):
        query = sw.Query(operator, sw.Window(kind, sw.Monitored(monitor, "w"), 3))
        due = oracle.probability(mdp, [Spec(kind, "mp", 3)], operator == "Pmax")
        assert sw.check(model, query, exact=True).value == due
        strategy = sw.check(model, query, exact=True, strategy=True).strategy
        assert oracle.probability(under(mdp, model, strategy), [Spec(kind, "mp", 3)]) == due
        assert sw.verify(model, query, strategy, exact=True).value == due


def test_iteration_that_stops_early_still_gives_bounds_and_a_strategy(seed, monkeypatch):
    monkeypatch.setattr("storm_window.engine.reachability.sweeps.FEW_BRANCHES", 0)
    model = loaded(random_mdp(seed, states=25, choices=3))
    for specs in JOINT + [[spec] for spec in FIXED[2::3]]:
        query = f"Pmax=? [ {text(specs)} ]"
        result = sw.check(model, query, strategy=True)
        assert_encloses(result, sw.check(model, query, exact=True).value)
        assert sw.verify(model, query, result.strategy, exact=True).holds
