"""Streaks and sliding windows in time, against the oracle on seeded random logs."""

import random
from fractions import Fraction

import family_oracle
import numpy as np
import pytest
from family_oracle import Streak, Stretch

import storm_window as sw

SEEDS = range(8)


def test_streaks(seed):
    rng = random.Random(seed)
    hits = [int(rng.random() < 0.65) for _ in range(rng.choice([1, 6, 60, 60]))]
    for comparison in (">=", "<=") * 4:
        size = rng.randint(1, 8)
        spec = Streak("DSW", size, comparison, Fraction(rng.randint(-1, 10), 2))
        report = sw.check_trace({"odd": hits}, str(spec).replace("odd", '"odd"'))
        failing = family_oracle.failing_steps(spec, [(hit, None) for hit in hits])
        assert report.parts[0].failures == [(n - size + 1, n) for n, f in enumerate(failing) if f]
        whole = range(len(hits) - size + 1)
        assert report.open == [row for row in range(len(hits)) if row not in whole]
        streaks = [family_oracle.longest_row(hits[row : row + size]) for row in whole]
        assert report.parts[0]._measures.values.tolist() == streaks


def test_stretches(seed):
    rng = random.Random(seed)
    rows = rng.choice([1, 5, 25, 25])
    weights = [Fraction(rng.randint(-3, 6), 2) for _ in range(rows)]
    durations = rng.choices([0, 0, Fraction(1, 2), 1, 1, 4], k=rows)
    log = {"w": np.array(weights, float), "t": np.array(durations, float)}
    for condition, comparison in [("sum", ">="), ("sum", "<="), ("mp", ">="), ("mp", "<=")]:
        size = Fraction(rng.randint(1, 16), 4)
        spec = Stretch("DSW", condition, size, comparison, Fraction(rng.randint(-1, 4), 2))
        report = sw.check_trace(log, str(spec))
        assert report.parts[0].failures == family_oracle.failed_stretches(spec, weights, durations)
        first_rows = [row for row in range(rows) if row == 0 or durations[row - 1]]
        unended = {row for row in first_rows if sum(durations[row:]) < size}
        assert report.open == sorted(unended - {*report.failed})
        _, values, limit, is_upper_limit = report.parts[0]._measures
        excess = values - limit if is_upper_limit else limit - values
        assert np.flatnonzero(excess > 1e-9).tolist() == report.failed


def test_a_clock_of_ones_counts_rows():
    log = {"miss": [0, 1, 1, 0, 1, 0, 0]}
    timed, untimed = (sw.check_trace(log, f'DSW{c}=3 count("miss") <= 1') for c in ("{1}", ""))
    assert (timed.parts[0].failures, timed.open) == (untimed.parts[0].failures, untimed.open)


def test_timestamps_get_a_warning():
    with pytest.warns(sw.StormWindowWarning, match="as a timestamp does"):
        sw.check_trace({"t": range(9), "w": [1] * 9}, 'DSW{"t"}=3 sum("w") <= 3')


def test_the_picture_leaves_out_rows_without_a_window(tmp_path):
    log = {"t": [0, 1, 0, 0, 3, 1], "w": [1, 1, 0, 1, 1, 1]}
    report = sw.check_trace(log, 'DSW{"t"}=2 sum("w") <= 3 & DSW=3 streak("w") >= 2')
    sums, streaks = sw.plot(report, tmp_path / "log.svg").axes
    assert (sums.get_ylabel(), streaks.get_ylabel()) == ("sum", "streak")
    assert sorted(x for line in sums.lines[:-1] for x in line.get_xdata()) == [0, 2, 4, 5]
