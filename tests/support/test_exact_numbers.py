"""Single exact numbers: how they are read, written and rounded, against Fraction."""

import copy
import math
import pickle
import random
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from storm_window.support.errors import LimitError, QueryError
from storm_window.support.numeric import rationals, spelling

SEEDS = range(4)


def random_fractions(seed):
    rng = random.Random(seed)
    for _ in range(100):
        size = rng.randint(-(10 ** rng.randint(0, 25)), 10 ** rng.randint(0, 25))
        yield Fraction(size, rng.choice([1, 3, 7, 2**70, 10 ** rng.randint(1, 30)]))


@pytest.mark.parametrize("text", ["7", "-0.25", "+.5", "3.", "1e-3", "2E+5", " 22/7 "])
def test_text_is_read_as_fraction_reads_it(text):
    assert rationals.parse_number(text) == Fraction(text)


@pytest.mark.parametrize("text", ["", "x", "1/0", "1/-2", "1e", "inf", "nan", "1_000", "1/2/3"])
def test_other_text_is_no_number(text):
    assert rationals.parse_number(text) is None


def test_any_number_of_digits_but_not_any_exponent():
    long = Fraction(10**5000 + 1, 3)
    assert rationals.parse_number(spelling.ratio_text(long)) == long
    with pytest.raises(LimitError, match="exponent"):
        rationals.parse_number("1e10001")


def test_every_spelling_reads_back(seed):
    for value in random_fractions(seed):
        for write in (spelling.shortest_text, spelling.stored_text, spelling.ratio_text):
            assert Fraction(write(value)) == value


@pytest.mark.parametrize(
    ("value", "shortest", "stored"),
    [
        ("0", "0", "0"),
        ("-1/8", "-0.125", "-0.125"),
        ("1/3", "1/3", "1/3"),
        ("1e-5", "0.00001", "0.00001"),
        ("1e-10", "1e-10", "1/10000000000"),
        ("1e12", "1e12", "1000000000000"),
        ("1/1099511627776", "1/1099511627776", "1/1099511627776"),
    ],
)
def test_the_spellings(value, shortest, stored):
    assert spelling.shortest_text(Fraction(value)) == shortest
    assert spelling.stored_text(Fraction(value)) == stored


def test_a_typed_number_keeps_its_text_but_not_through_arithmetic():
    half = rationals.typed_number("+2 / 4")
    for same in (half, copy.copy(half), copy.deepcopy(half), pickle.loads(pickle.dumps(half))):
        assert same == Fraction(1, 2) and spelling.number_text(same) == "2/4"
    assert repr(half) == "Fraction(1, 2)"
    assert spelling.number_text(half * 1) == "0.5"


@pytest.mark.parametrize(
    ("value", "exact"),
    [
        (0.1, Fraction(1, 10)),
        (np.float32(0.1), Fraction(1, 10)),
        (np.int8(-3), -3),
        (Decimal("1.5"), Fraction(3, 2)),
        (timedelta(days=1, microseconds=1), 86_400 + Fraction(1, 10**6)),
        (np.timedelta64(3, "25ms"), Fraction(75, 1000)),
        (np.timedelta64(1, "as"), Fraction(1, 10**18)),
        (np.timedelta64(1, "M"), None),
        (np.timedelta64("NaT", "s"), None),
        (math.inf, None),
        (None, None),
    ],
)
def test_a_users_number(value, exact):
    assert rationals.exact_number(value) == exact


def test_constants():
    constants = rationals.read_constants({"a": " True", "b": np.False_, "c": 1, "d": 10**5000})
    assert constants["a"] is True and constants["b"] is False
    assert (constants["c"], constants["d"]) == (1, 10**5000)
    assert [rationals.constant_text(constants[name]) for name in "abc"] == ["true", "false", "1"]
    assert type(rationals.plain(constants["c"])) is int
    for faulty, words in [([1], "mapping"), ({"N": "x"}, "false.$"), ({"N": "1:5"}, "for sweep")]:
        with pytest.raises(QueryError, match=words):
            rationals.read_constants(faulty)


def test_a_simple_fraction_is_recovered_from_a_float_that_is_one_step_off():
    for denominator in range(2, 25):
        for numerator in range(1 - denominator, denominator, 3):
            if numerator:
                near = math.nextafter(numerator / denominator, 9)
                assert rationals.recover_rational(near) == Fraction(numerator, denominator)
    for unclear in (math.pi, math.inf, math.nan, 2.0**53):
        assert rationals.recover_rational(unclear) is None


def test_neighbours_against_all_fractions(seed):
    order = 2 + 3 * seed
    fractions = {Fraction(n, d) for d in range(1, order + 1) for n in range(-2 * d, 2 * d + 1)}
    for numerator in range(-100, 100, 7):
        value = Fraction(numerator, 101)
        below = max(other for other in fractions if other < value)
        above = min(other for other in fractions if other > value)
        assert rationals.neighbours(value, order) == (below, above)


def test_rounding_outward_is_tight(seed):
    for value in random_fractions(seed):
        below, above = rationals.outward(value)
        assert below == value == above or below < value < above == math.nextafter(below, math.inf)


def test_only_0_and_1_round_to_0_and_1():
    tiny = Fraction(1, 10**400)
    assert 0 < rationals.inexact(tiny) < rationals.inexact(1 - tiny) < 1
    assert [rationals.inexact(Fraction(n)) for n in (0, 1, 2)] == [0, 1, 2]
