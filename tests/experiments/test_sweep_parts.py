"""The parts of a sweep, each against its definition and without a solver."""

import itertools
import math
from fractions import Fraction

import pytest

import storm_window as sw
from storm_window.experiments.grid import points_of, read_grid
from storm_window.experiments.job import RESULT_FIELDS, Row
from storm_window.experiments.pictures import scales
from storm_window.experiments.pictures.sweep import drawn_constants
from storm_window.experiments.table.cells import cells_of, read_answer
from storm_window.experiments.table.manifest import Manifest
from storm_window.experiments.table.version1 import intact_rows
from storm_window.support.numeric.rationals import outward

POINT = {"L": Fraction(3)}
THIRD = Row(POINT, Fraction(1, 3), *outward(Fraction(1, 3)))
COLUMNS = [*RESULT_FIELDS, "seconds"]


def test_a_range_holds_the_steps_from_its_first_value_up_to_its_last():
    quarters = [Fraction(number, 4) for number in (-5, -1, 0, 2, 7)]
    for first, step, last in itertools.product(quarters, repeat=3):
        steps = (first + count * step for count in range(20))
        expected = [value for value in steps if step and (last - value) * step >= 0]
        if expected:
            assert read_grid({"x": f"{first}:{step}:{last}"}) == {"x": expected}
        else:
            with pytest.raises(sw.QueryError, match="not a range"):
                read_grid({"x": f"{first}:{step}:{last}"})


@pytest.mark.parametrize("constants", [{}, {"a b": 1}, {"x": []}, {"x": "1:2:3:4"}, {"x": "1:b"}])
def test_faulty_values_are_refused(constants):
    with pytest.raises(sw.QueryError):
        read_grid(constants)


def test_the_last_constant_varies_fastest():
    points = points_of(read_grid({"a": "1:2", "b": [True, False]}))
    assert [(p["a"], p["b"]) for p in points] == [(1, True), (1, False), (2, True), (2, False)]


@pytest.mark.parametrize(
    "row",
    [
        THIRD,
        Row(POINT, 0.1 + 0.2, 0.3, math.nextafter(0.31, 1), seconds=1.5, holds=False),
        Row(POINT, math.inf, math.inf, math.inf),
        Row(POINT, size=Fraction(7, 2), threshold=Fraction(-2), holds=True),
    ],
)
def test_a_row_is_read_back_as_it_was_written(row):
    assert read_answer(POINT, cells_of(row, COLUMNS)) == row


def test_a_manifest_vouches_only_for_the_same_numbers_from_the_same_origin(tmp_path):
    table = tmp_path / "s.csv"
    written = Manifest(table, {"query": "a"}, ["L"])
    written.save()
    written.append(POINT, THIRD)
    same, other = (Manifest(table, {"query": query}, ["L"]) for query in "ab")
    same.load()
    other.load()
    assert same.vouches_for(THIRD)
    assert not same.vouches_for(Row(POINT, Fraction(1, 3), 0.333, 0.334))
    assert not other.vouches_for(THIRD)
    with pytest.raises(sw.QueryError, match="with the constants"):
        Manifest(table, {"query": "a"}, ["K"]).load()


@pytest.mark.parametrize(
    ("row", "is_intact"),
    [
        (THIRD, True),
        (Row(POINT, Fraction(1, 3), 0.33, 0.34), False),
        (Row(POINT, holds=False), True),
        (Row(POINT, 0.5, 0.5, 0.5), False),
        (Row(POINT, math.inf, math.inf, math.inf), True),
    ],
)
def test_an_exact_row_without_a_checksum_must_show_that_it_is_intact(row, is_intact):
    assert intact_rows([(row, cells_of(row, COLUMNS))], exact=True, is_multi=False) == [is_intact]


def test_a_logarithmic_scale_has_no_place_for_0_or_1():
    scale = scales.Scale("value", "probability", "logit")
    values = [None, -1.0, 0.0, 0.5, 1.0, math.inf]
    expected = [scales.NO_VALUE, scales.NEGATIVE, scales.ZERO, 0.5, scales.ONE, scales.INFINITE]
    assert [scale.place(Row(POINT, value)) for value in values] == expected
    assert scale.place(Row(POINT, 1 - Fraction(1, 10**30))) < 1


def test_the_constant_with_many_values_runs_across_a_picture():
    assert drawn_constants(read_grid({"a": "1:2", "b": 1, "c": "1:9"})) == ["c", "a"]
    assert drawn_constants(read_grid({"a": "1:7", "c": "1:9"})) == ["a", "c"]
    with pytest.raises(sw.QueryError, match="at most two"):
        drawn_constants(read_grid(dict.fromkeys("abc", "1:2")))
