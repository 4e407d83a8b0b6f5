"""Every window of a run, against the definitions. No model takes part."""

import random
from fractions import Fraction

import numpy as np
import pytest
from window_cases import KINDS, Case

from storm_window.mdp.weights import Weights
from storm_window.support.errors import LimitError, PlacedError
from storm_window.support.numeric.arrays import indices
from storm_window.windows.mean_payoff.signal import MeanSignal
from storm_window.windows.numbers import Scores
from storm_window.windows.runs import RunWindows, failing_steps, sliding_sums
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import STEPS, Sizes

SEEDS = range(10)


def status(has_closed, has_failed):
    assert not (has_closed and has_failed)
    return "closed" if has_closed else "failed" if has_failed else "open"


@pytest.mark.parametrize("kind", KINDS)
def test_the_windows_of_several_runs_at_once(seed, kind):
    rng = random.Random(seed)
    case = Case(rng, kind, range(7))
    length = rng.choice([1, 3, 12])
    runs = np.array([rng.choices(range(7), k=length) for _ in range(4)])
    verdicts = case.signal().verdicts(runs, case.size)
    failing = failing_steps([Objective("DFW", case.size, case.signal())], runs).any(axis=1)
    for number, run in enumerate(runs):
        last, has_closed, has_failed = (part[number] for part in verdicts)
        expected = [verdict[:2] for verdict in case.verdicts(run, case.size)]
        assert list(zip(last, map(status, has_closed, has_failed), strict=True)) == expected
        assert failing[number] == any(end == "failed" for _, end in expected)


@pytest.mark.parametrize("kind", KINDS)
def test_the_windows_of_one_run_with_their_values_and_sizes(seed, kind):
    rng = random.Random(seed)
    case = Case(rng, kind, range(7))
    run = rng.choices(range(7), k=14)
    windows = RunWindows.of(Objective("DFW", case.size, case.signal()).on(indices(run)))
    expected = case.verdicts(run, case.size)
    assert windows.failed.tolist() == [n for n, v in enumerate(expected) if v[1] == "failed"]
    assert windows.still_open.tolist() == [n for n, v in enumerate(expected) if v[1] == "open"]
    for trace, (last, end, _) in zip(windows.traces(), expected, strict=True):
        assert (trace.last, trace.status) == (last, end)
        assert trace.values == [
            case.value(run[trace.opened : n + 1]) for n in range(trace.opened, last + 1)
        ]
    if "sliding" not in kind:
        sizes = windows.without_deadline().sizes()
        assert [sizes.of(n) for n in range(len(run))] == [v[2] for v in case.verdicts(run, None)]


def test_sliding_sums_stay_exact_past_64_bits():
    numbers = [2**59, 2**59 - 1, 3] * 20
    sums = sliding_sums(Weights(np.array(numbers), 7), 40)
    assert sums.scaled.tolist() == [sum(numbers[n : n + 40]) for n in range(21)]
    assert sums.denominator == 7
    assert len(sliding_sums(Weights(np.array(numbers), 1), 61).scaled) == 0


def test_weights_whose_sum_could_overflow_are_refused():
    signal = MeanSignal(Weights(np.array([2**57 + 1, -(2**57)]), 1), Fraction(0), 1)
    with pytest.raises(LimitError, match="too large"):
        signal.surplus(100)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_bisection_finds_every_score_and_no_other(order):
    scores = Scores(Fraction(-1), Fraction(2), order, Fraction(1))

    def inside(low, high):
        middle = scores.between(low, high)
        return [] if middle is None else [*inside(low, middle), middle, *inside(middle, high)]

    expected = {Fraction(p, q) for q in range(1, order + 1) for p in range(-q, 2 * q + 1)}
    assert [scores.least, *inside(scores.least, scores.beyond)] == sorted(expected)
    assert scores.gap < min(np.diff(sorted(expected)))


@pytest.mark.parametrize(
    ("sizes", "size", "error", "message"),
    [
        (STEPS, Fraction(3, 2), PlacedError, "whole number"),
        (STEPS, Fraction(0), PlacedError, "from 1 up"),
        (STEPS, Fraction(10**30), LimitError, "use BW"),
        (Sizes(Fraction(1, 2), 0, 10, 1), Fraction(-1), PlacedError, "from 0 up"),
        (Sizes(Fraction(1, 2), 0, 10, 1), Fraction(6), LimitError, "Round the clock"),
    ],
)
def test_sizes_out_of_range(sizes, size, error, message):
    with pytest.raises(error, match=message):
        sizes.checked(size, "DFW")
