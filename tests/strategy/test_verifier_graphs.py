"""The verifier's algorithms on small random graphs, against a walk along every path."""

import random
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from models import from_text

import storm_window as sw
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.weights import Weights
from storm_window.strategy.verifier import layers, tracking
from storm_window.strategy.verifier.endless import endless_window, with_endless_window
from storm_window.strategy.verifier.longest import longest_windows
from storm_window.strategy.verifier.paths import reached_from, reaching
from storm_window.support.errors import LimitError
from storm_window.support.numeric.arrays import count_up, indices, mask_of, offsets_of
from storm_window.windows.mean_payoff.signal import MeanSignal
from storm_window.windows.parity.signal import ParitySignal
from storm_window.windows.sliding.signal import SlidingSignal

NODES = 5
GRAPHS = range(40)


def random_graph(rng):
    widths = np.array([rng.randint(1, 2) for _ in range(NODES)])
    targets = indices([rng.randrange(NODES) for _ in range(widths.sum())])
    return Arena(count_up(NODES + 1), offsets_of(widths), targets)


def edges_of(graph, node):
    return range(*graph.branch_start[node : node + 2])


def paths(graph, node, length):
    if length == 0:
        return [[]]
    return [
        [edge, *rest]
        for edge in edges_of(graph, node)
        for rest in paths(graph, graph.target[edge], length - 1)
    ]


def behind(graph, node):
    ends = (graph.target[edge] for path in paths(graph, node, NODES) for edge in path)
    return {node, *ends}


def mean_payoff(graph, rng):
    """Return a signal, and a function that says whether a window closes with these edges."""
    weights = np.array([rng.randint(-2, 3) for _ in range(graph.branches)])
    return MeanSignal(Weights(weights, 1), Fraction(0), 1), lambda path: weights[path].sum() >= 0


def parity(graph, rng):
    priority = indices([rng.randrange(5) for _ in range(NODES)])[graph.branch_state]
    return ParitySignal([0, 1, 2, 3, 4], priority), lambda path: priority[path].min() % 2 == 0


def size_of(closes, path):
    """Return the size of the window along a path, or None if it stays open."""
    return next((size for size in range(1, len(path) + 1) if closes(path[:size])), None)


def cases(condition):
    for seed in GRAPHS:
        rng = random.Random(seed)
        graph = random_graph(rng)
        yield graph, *condition(graph, rng)


def test_reachability():
    for graph, _, _ in cases(parity):
        first = mask_of(0, NODES)
        assert set(np.flatnonzero(reached_from(graph, first))) == behind(graph, 0)
        assert reaching(graph, first).tolist() == [0 in behind(graph, n) for n in range(NODES)]


@pytest.mark.parametrize("condition", [mean_payoff, parity])
def test_the_longest_window_of_each_node(condition):
    for graph, signal, closes in cases(condition):
        for node, longest in enumerate(longest_windows(graph, signal, 4)):
            sizes = [size_of(closes, path) for path in paths(graph, node, 4)]
            assert longest == (0 if None in sizes else max(sizes))


@pytest.mark.parametrize("condition", [mean_payoff, parity])
def test_an_endless_window_is_shown_or_there_is_a_bound(condition):
    verdicts = set()
    for graph, signal, closes in cases(condition):
        is_endless = with_endless_window(graph, signal, np.zeros(NODES, np.int32)).all()
        verdicts.add(is_endless)
        if is_endless:
            lead, loop = endless_window(graph, signal)
            run = lead + loop * 20
            assert (graph.target[run[:-1]] == graph.branch_state[run[1:]]).all()
            assert size_of(closes, run) is None
        else:
            assert longest_windows(graph, signal, 100).all()
    assert verdicts == {False, True}


def sliding(graph, rng):
    weights = np.array([rng.randint(0, 3) for _ in range(graph.branches)])
    signal = SlidingSignal(Weights(weights, 1), Fraction(3), 1, is_mean=False)
    return signal, lambda path: len(path) == 3 and weights[path].sum() >= 3


@pytest.mark.parametrize("condition", [mean_payoff, parity, sliding])
def test_the_product_reaches_its_failure_iff_a_window_can_fail(condition):
    for graph, signal, closes in cases(condition):
        size = partial(size_of, closes)
        failing = {n for n in range(NODES) if None in map(size, paths(graph, n, 3))}
        expected = [bool(failing & behind(graph, node)) for node in range(NODES)]
        assert tracking.may_fail(graph, signal, 3).tolist() == expected
        product = tracking.track(graph, signal, 3, count_up(NODES)).graph
        failure = mask_of(product.states - 1, product.states)
        assert reaching(product, failure)[:NODES].tolist() == expected


@pytest.mark.parametrize("condition", [mean_payoff, sliding])
def test_a_product_past_the_memory_limit_is_refused(condition, monkeypatch):
    monkeypatch.setattr(layers, "available_memory", lambda: 1000)
    graph, signal, _ = next(cases(condition))
    with pytest.raises(LimitError, match="memory limit"):
        tracking.track(graph, signal, 3, count_up(NODES))


@pytest.mark.parametrize(
    ("operator", "comparison", "expected"), [("Emax", ">=", "7/4"), ("Emin", "<=", "19/4")]
)
def test_the_expected_best_threshold_of_a_chain(operator, comparison, expected):
    """With 1/4 the weights are 1, 1, ..., and otherwise 2, 6, 2, 6, ..."""
    chain = from_text(
        """dtmc module m x : [0..3];
        [] x=0 -> 1/4 : (x'=1) + 3/4 : (x'=2);  [] x=1 -> true;  [] x>1 -> (x'=5-x);
        endmodule rewards "w" x=1 : 1; x=2 : 2; x=3 : 6; endrewards"""
    )
    query = f'{operator}=? [ FW<=1 mp("w") {comparison} ? ]'
    assert sw.verify(chain, query, [0] * 4, exact=True).value == Fraction(expected)
    bounded = sw.verify(chain, query, [0] * 4)
    assert bounded.lower <= Fraction(expected) <= bounded.upper < bounded.lower + 1e-4
