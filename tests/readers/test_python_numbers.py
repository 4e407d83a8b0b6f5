"""Numbers from Python: each by its own type, durations in seconds, and no infinite reward."""

from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import stormpy

import storm_window as sw

TENTH, FIFTH, THIRD = np.float32(0.1), np.float32(0.2), np.float32(1 / 3)
MILLISECONDS = np.array([1000, 1500, 250], "timedelta64[ms]")
DURATIONS = {
    **{unit: MILLISECONDS.astype(f"timedelta64[{unit}]") for unit in ("ms", "ns", "ps", "250ms")},
    "series": pd.Series(MILLISECONDS.astype("timedelta64[ns]")),
    "index": pd.to_timedelta(MILLISECONDS),
    "pandas": list(pd.to_timedelta(MILLISECONDS)),
    "datetime": MILLISECONDS.tolist(),
    "units": [np.timedelta64(1, "s"), np.timedelta64(1_500_000_000, "ns"), MILLISECONDS[2]],
    "beside an int": [1, *MILLISECONDS[1:]],
    "of all kinds": [pd.Timedelta(seconds=1), timedelta(seconds=1.5), 0.25],
}
RING = np.roll(np.eye(3), 1, axis=1)


def total(model, steps):
    return sw.check(model, f"Rmax=? [ C<={steps} ]", exact=True).value


def sums_to(column, number, **options):
    window = f'DSW={len(column)} sum("p")'
    objective = f"{window} <= {number} & {window} >= {number}"
    return sw.check_trace({"p": column}, objective, **options).holds


def environment(table):
    return SimpleNamespace(P=table, initial_state_distrib=np.eye(len(table))[0])


@pytest.mark.parametrize("time", DURATIONS.values(), ids=DURATIONS)
def test_durations_count_in_seconds(time):
    log = {"ask": [1, 0, 0], "reply": [0, 0, 1], "time": time}
    objective = 'DFW{"time"}<=T response("ask", "reply")'
    for given in (log, pd.DataFrame(log)) if hasattr(time, "to_numpy") else (log,):
        report = sw.check_trace(given, objective, constants={"T": 2.5})
        assert report.holds and report.longest.size == Fraction(5, 2)
        assert sw.check_trace(given, objective, constants={"T": 2.499}).failed == [0]
    assert total(sw.from_arrays(RING, rewards={"time": time}), 3) == Fraction(11, 4)


def test_the_longest_and_the_shortest_units():
    assert sums_to(np.array([1, 2], "timedelta64[W]"), 21 * 86_400)
    assert sums_to(np.array([1, 2], "timedelta64[m]"), 180)
    assert sums_to(np.array([1, 2], "timedelta64[as]"), "3e-18")
    assert sums_to([pd.Timedelta(1, "ns"), timedelta(days=1)], "86400.000000001")
    assert sums_to(np.array([1_400_000, 1_700_000], "timedelta64[ns]"), 0.003, digits=3)


@pytest.mark.parametrize(
    "column, message",
    [
        (np.array([1, "NaT"], "timedelta64[ns]"), "row 1.*no duration"),
        ([timedelta(1), pd.NaT], "row 1.*neither a number"),
        (np.array([1, 2], "timedelta64[M]"), "row 0.*no duration in weeks or less"),
        (np.array([1, 2], "datetime64[ns]"), "row 0.*point in time"),
        ([pd.Timestamp(1), pd.Timestamp(2)], "row 0.*point in time"),
        ([TENTH, 1, float("nan")], "row 2.*no finite number"),
        ([TENTH, None], "row 1.*neither a number"),
    ],
)
def test_what_is_no_number_of_seconds_is_refused(column, message):
    with pytest.raises(sw.ModelError, match=message):
        sums_to(column, 0)


def test_durations_in_a_query_and_as_constants():
    model, clock = sw.from_arrays(RING), DURATIONS["ns"]
    response = sw.Response("state=0", "state=2")
    for size, value in ((np.timedelta64(2_500_000_000, "ns"), 1), (timedelta(seconds=2.4), 0)):
        assert (
            sw.check(model, sw.Query("P", sw.Window("DFW", response, size, clock))).value == value
        )
    assert sw.Window("DFW", response, 3, timedelta(seconds=0.5)).clock.value == Fraction(1, 2)
    sweep = sw.sweep(model, sw.Query("P", sw.Window("DFW", response, "T", clock)), {"T": 2 * clock})
    assert [(row.constants["T"], row.value) for row in sweep] == [(2, 0), (3, 1), (0.5, 0)]


@pytest.mark.parametrize(
    "numbers, meant",
    [
        ([TENTH, FIFTH, 0], "0.1 0.2 0"),
        ([TENTH, 0.2, np.float16(0.3)], "0.1 0.2 0.3"),
        ([THIRD, Fraction(1, 3), 1 / 3], "1/3 1/3 1/3"),
        ([TENTH, 0.123456789, 16_777_217], "0.1 0.123456789 16777217"),
        ([2**53 + 1, 0.5, 0], f"{2**53 + 1} 0.5 0"),
        ([TENTH, np.int64(1), True], "0.1 1 1"),
    ],
)
def test_each_number_is_read_by_its_own_type(numbers, meant):
    is_as_meant = " | ".join(f"row={n} & p={text}" for n, text in enumerate(meant.split()))
    assert sw.check_trace({"row": range(3), "p": numbers}, f"DSW=3 count({is_as_meant}) >= 3").holds
    exact = sum(map(Fraction, meant.split()))
    for rewards in (numbers, tuple(numbers), [[number] for number in numbers]):
        assert total(sw.from_arrays(RING, rewards={"r": rewards}), 3) == exact
    table = {s: {0: [(1.0, (s + 1) % 3, number, False)]} for s, number in enumerate(numbers)}
    assert total(sw.from_gymnasium(environment(table)), 3) == exact


def test_mixed_cells_of_a_log():
    assert sw.check_trace({"p": [TENTH, FIFTH, 0]}, 'DSW=2 sum("p") <= 0.3').holds
    assert sw.check_trace([{"p": TENTH}, {"p": FIFTH}, {"p": 0}], 'DSW=2 sum("p") <= 0.3').holds
    assert sums_to([TENTH, "0,2", Decimal("0.3"), 0.4], 1, decimal=",")
    assert sums_to([TENTH, np.pi, 1], 4.24, digits=2)
    assert sw.check_trace({"a": [True, "no", np.True_]}, "DSW=3 count(a) >= 2").holds


def test_rows_and_columns_of_different_types():
    rows = [np.array([TENTH]), np.array([0.2]), pd.Series([FIFTH])]
    assert total(sw.from_arrays(RING, rewards={"r": rows}), 3) == Fraction(1, 2)
    frame = pd.DataFrame({"a": np.full(3, FIFTH), "b": np.full(3, 0.1)})
    assert total(sw.from_arrays([RING, RING], rewards={"r": frame}), 3) == Fraction(3, 5)
    rounded = sw.from_arrays(RING, rewards={"r": [TENTH, np.pi, 1]}, digits=2)
    assert total(rounded, 3) == Fraction("4.24")


@pytest.mark.filterwarnings("error")
def test_mixed_probabilities_chances_and_constants():
    odds, query = [0, TENTH, 0.9], "P=? [ F state=1 ]"
    matrix = [odds, [0, 1, 0], [0, 0, 1]]
    table = {
        state: {0: [(p, target, 0, False) for target, p in enumerate(row)]}
        for state, row in enumerate(matrix)
    }
    for model in (sw.from_arrays(matrix), sw.from_gymnasium(environment(table))):
        assert sw.check(model, query, exact=True).value == Fraction(1, 10)
        assert sw.check(model, query).value == pytest.approx(0.1, abs=1e-12)
    choosing = sw.from_arrays([np.eye(3)[[1, 1, 2]], np.eye(3)[[2, 1, 2]]])
    policy = [[TENTH, 0.9]] * 3
    assert sw.verify(choosing, "Pmax=? [ F state=1 ]", policy, exact=True).value == Fraction(1, 10)
    for values in ([TENTH, 0.2], pd.Series([TENTH, FIFTH])):
        sweep = sw.sweep(model, "P>=q [ F state=1 ]", {"q": values})
        assert [(10 * row.constants["q"], row.holds) for row in sweep] == [(1, True), (2, False)]


@pytest.mark.parametrize("infinite", [-np.inf, np.inf, np.float32("-inf")])
def test_an_infinite_reward_is_told_how_to_leave_an_action_out(infinite):
    moves, rewards = np.ones((2, 1, 1)), {"r": [[1, infinite]]}
    with pytest.raises(sw.ModelError, match=r"\[0, 1\] is -?inf.*unavailable.*all zeros"):
        sw.from_arrays(moves, rewards=rewards)
    with pytest.raises(sw.QueryError, match=r"inf at 1.*unavailable.*row of zeros"):
        weights = np.array([1, infinite])
        sw.check(sw.from_arrays(moves), sw.Query("Rmax", sw.LongRun(), weights=weights))
    moves[1, 0] = 0
    assert sw.from_arrays(moves, rewards=rewards).actions(0) == ["0"]
    table = {0: {0: [(1, 0, 1, False)], 1: [(1, 0, infinite, False)]}}
    with pytest.raises(sw.ModelError, match=r"P\[0\]\[1\]\[0\] is -?inf.*unavailable.*empty list"):
        sw.from_gymnasium(environment(table))
    table[0][1] = []
    assert sw.from_gymnasium(environment(table)).actions(0) == ["0"]


def test_an_infinite_reward_in_a_file_or_from_stormpy(tmp_path):
    (tmp_path / "m.tra").write_text("mdp\n0 0 0 1\n0 1 0 1\n")
    (tmp_path / "m.lab").write_text("#DECLARATION\ninit\n#END\n0 init\n")
    (tmp_path / "m.trans.rew").write_text("0 1 0 -inf\n")
    (tmp_path / "m.drn").write_text(
        "@type: MDP\n@parameters\n\n@reward_models\nr\n@nr_states\n1\n@nr_choices\n2\n@model\n"
        "state 0 [0] init\n\taction a [1]\n\t\t0 : 1\n\taction b [-inf]\n\t\t0 : 1\n"
    )
    built = stormpy.build_model_from_drn(str(tmp_path / "m.drn"))
    for given in (tmp_path / "m.tra", tmp_path / "m.drn", built):
        with pytest.raises(sw.ModelError, match="To mark an action as unavailable"):
            sw.check(sw.load(given), "Rmax=? [ LRA ]")
