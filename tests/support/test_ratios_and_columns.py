"""Arrays of rationals against lists of Fractions, on both sides of the range of int64."""

import math
import operator
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from storm_window.support.errors import LimitError
from storm_window.support.numeric.arrays import indices, objects
from storm_window.support.numeric.columns import UnclearError, as_printed, rationals, rounded
from storm_window.support.numeric.mixtures import array_of
from storm_window.support.numeric.ratios import Ratios

SEEDS = range(24)
LENGTH = 6


def listed(ratios, length=LENGTH):
    return [ratios.fraction(row) for row in range(length)]


def random_ratios(rng):
    """Some are whole, some are one number for all entries, and none holds a zero."""
    top = 2 ** rng.choice([3, 31, 61, 62, 80])
    bottom = 2 ** rng.choice([0, 3, 31, 70])
    count = rng.choice([1, LENGTH, LENGTH])
    values = [
        Fraction(rng.choice([-1, 1]) * rng.randint(top // 2, top), rng.randint(1, bottom))
        for _ in range(count)
    ]
    ratios = Ratios.of(values)
    return Ratios(ratios.numerator) if bottom == 1 else ratios, values * (LENGTH // count)


def test_operations_on_two(seed):
    rng = random.Random(seed)
    (left, lefts), (right, rights) = random_ratios(rng), random_ratios(rng)
    for operation in (operator.add, operator.sub, operator.mul):
        assert listed(operation(left, right)) == list(map(operation, lefts, rights))
    is_less = np.broadcast_to(operator.lt(*left.cross(right)), LENGTH)
    assert listed(left.where(is_less, right)) == list(map(min, lefts, rights))

    expected = [Fraction(0)] * (LENGTH + 1)
    parts = []
    for ratios, values in [(left, lefts), (right, rights)]:
        rows = rng.sample(range(LENGTH + 1), LENGTH)
        parts.append((indices(rows), ratios))
        for row, value in zip(rows, values, strict=True):
            expected[row] += value
    assert listed(Ratios.scattered(LENGTH + 1, parts), LENGTH + 1) == expected


def test_operations_on_one(seed):
    ratios, values = random_ratios(random.Random(seed))
    assert listed(ratios.inverse()) == [1 / value for value in values]
    assert listed(ratios.floor()) == list(map(math.floor, values))
    assert listed(ratios.truncated()) == list(map(math.trunc, values))
    assert listed(rounded(ratios, 2)) == [round(value, 2) for value in values]
    assert np.allclose(ratios.floats(), list(map(float, values)), rtol=1e-15, atol=0)
    table, index = ratios.tabulated(LENGTH)
    assert [table[place] for place in index] == values
    scaled, common = ratios.over_one_denominator(LENGTH)
    assert common == math.lcm(*(value.denominator for value in values))
    assert scaled.tolist() == [value * common for value in values]


def test_a_common_denominator_has_a_limit():
    with pytest.raises(LimitError, match="common denominator"):
        Ratios.of([Fraction(1, 2**3000), Fraction(1, 3**2000)]).over_one_denominator(2)


def test_stored_floats_are_recovered():
    assert listed(Ratios.recovered(np.array([2.0, -3.0])), 2) == [2, -3]
    assert listed(Ratios.recovered(np.array([1 / 3, 0.1])), 2) == [Fraction(1, 3), Fraction(1, 10)]
    with pytest.raises(ValueError, match=r"3\.14"):
        Ratios.recovered(np.array([0.5, math.pi]))


@pytest.mark.parametrize("kind", [np.float64, np.float32, object])
def test_decimals_and_simple_fractions_come_back_from_floats(kind):
    values = [Fraction(n, d) for n in range(-20, 20, 3) for d in (1, 3, 7, 10, 8, 1000)]
    floats = np.array(list(map(float, values)), kind)
    assert listed(rationals(floats), len(values)) == values


@pytest.mark.parametrize(
    "values",
    [
        np.array([1, 0.5, math.pi]),
        np.array([1, 0.5, math.nan], np.float32),
        np.array(["1", "1/2", "x"]),
        np.array([1, 2, "NaT"], "m8[s]"),
        objects([Fraction(1), 0.5, math.pi]),
        objects([1, 0.5, None]),
    ],
)
def test_an_unclear_entry_is_named(values):
    with pytest.raises(UnclearError) as caught:
        rationals(values)
    assert caught.value.place == 2


@pytest.mark.parametrize("kind", [np.float64, np.float32, object])
def test_floats_are_rounded_as_they_print_with_ties_to_even(kind):
    texts = ["2.675", "2.665", "-0.125", "0.135", "1.005", "3.14159", "-7", "0.004"]
    floats = np.array(list(map(float, texts)), kind)
    assert listed(rationals(floats, 2), len(texts)) == [round(Fraction(t), 2) for t in texts]


def test_long_floats_are_read_as_they_print():
    expected = [Fraction(3, 10), Fraction("3.141592653589793")]
    assert listed(as_printed(np.array([0.1 + 0.2, math.pi])), 2) == expected


def test_each_number_of_a_mixture_is_read_by_its_own_type():
    mixtures = [
        ([np.float32(0.1), 2], ["0.1", "2"]),
        ([2**60 + 1, 0.5], [2**60 + 1, "0.5"]),
        ([np.timedelta64(5, "ms"), 2], ["0.005", "2"]),
        ([Decimal("0.1"), Fraction(1, 3), True], ["0.1", "1/3", "1"]),
        ([np.array([0.1], np.float32), [2]], ["0.1", "2"]),
    ]
    for numbers, expected in mixtures:
        exact = rationals(array_of(numbers).ravel())
        assert listed(exact, len(expected)) == list(map(Fraction, expected))
    assert array_of([[1, 0.5]]).dtype == float
