"""Text shows no digit that the bounds leave in doubt."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from storm_window.support.numeric.text import bounded_text, certain_text, distance_from_one


@pytest.mark.parametrize(
    ("lower", "upper", "text"),
    [
        (0.4999999998, 0.5000000002, "0.5"),
        (0.12341, 0.12344, "0.1234"),
        (2.33331e-12, 2.33336e-12, "2.333e-12"),
        (1234561.0, 1234564.0, "1.23456e+6"),
        (7810.9999, 7811.0001, "7811"),
        (-3e-11, 3e-11, "0"),
        (-0.25002, -0.24999, "-0.25"),
        (0.4375, 0.46875, "0.4375 to 0.46875"),
    ],
)
def test_the_digits_that_are_certain(lower, upper, text):
    assert certain_text((lower + upper) / 2, (lower, upper)) == text


def test_near_1_the_distance_is_shown_only_if_the_bounds_can_tell_it():
    for bounds, text in [
        ((1 - 2.0**-30 - 2.0**-40, 1 - 2.0**-30), "1 - 9.3e-10  in [1 - 9.322320694e-10, 1 - 9."),
        ((0.9999972, 0.9999978), "in [0.99999"),
        ((0.99966, 0.99973), "0.9997  in"),
        ((0.99951, 0.99983), "in [0.9995"),
        ((1 - 2.0**-30, 1.0), "in [0.999999999, 1]"),
    ]:
        assert bounded_text(sum(bounds) / 2, bounds, distance_from_one(*bounds)).startswith(text)


@given(st.floats(1e-200, 1e200), st.floats(1e-12, 0.1))
def test_both_bounds_round_to_what_is_shown(lower, share):
    upper = lower * (1 + share)
    text = certain_text(lower, (lower, upper))
    if " to " in text:
        low, high = map(Decimal, text.split(" to "))
        assert low <= Decimal(lower) and Decimal(upper) <= high
    else:
        shown = Decimal(text)
        half_a_unit = Decimal(5).scaleb(shown.as_tuple().exponent - 1)
        assert all(abs(Decimal(bound) - shown) <= half_a_unit for bound in (lower, upper))
