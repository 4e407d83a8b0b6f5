"""This module writes an exact number: as it was typed, at its shortest, or as files store it."""

from decimal import Context, Decimal
from fractions import Fraction
from typing import Self

from storm_window.support.limits import MAX_EXPONENT

_STORED_PLACES = 9
# A decimal with no more digits than a float prints is preferred even to a shorter a/b.
_FLOAT_DIGITS = 17
# The powers of ten at which a number begins that is written without an exponent.
_WITHOUT_EXPONENT = range(-5, 12)


class TypedNumber(Fraction):
    """A typed number remembers how it was typed. Arithmetic and comparisons ignore that."""

    text = ""

    def __repr__(self) -> str:
        return repr(Fraction(self))

    # Fraction's own ways to copy and pickle would lose the text.
    def __reduce__(self) -> tuple[type[Self], tuple[int, int], dict[str, str]]:
        return type(self), (self.numerator, self.denominator), {"text": self.text}

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, _: object) -> Self:
        return self


def typed_as(value: Fraction, text: str) -> Fraction:
    """Return the same number, such that `number_text` writes it as this text."""
    text = "".join(text.split()).removeprefix("+")
    if text == shortest_text(value):
        return Fraction(value)
    number = TypedNumber(value)
    number.text = text
    return number


def number_text(value: Fraction) -> str:
    """Write a number for people to read: as it was typed, or else at its shortest."""
    return value.text if isinstance(value, TypedNumber) and value.text else shortest_text(value)


def ratio_text(value: Fraction) -> str:
    """Write a/b. It goes through Decimal, which unlike int writes any number of digits."""
    return f"{Decimal(value.numerator)}/{Decimal(value.denominator)}"


def stored_text(value: Fraction) -> str:
    """Write a decimal of up to nine places, or else a/b. Files rest on it, so it never changes."""
    scale = 10**_STORED_PLACES
    if scale % value.denominator:
        return ratio_text(value)
    digits = str(Decimal(abs(value.numerator) * scale // value.denominator))
    digits = digits.zfill(_STORED_PLACES + 1)
    decimal = f"{digits[:-_STORED_PLACES]}.{digits[-_STORED_PLACES:]}"
    sign = "-" if value < 0 else ""
    return sign + decimal.rstrip("0").rstrip(".")


def shortest_text(value: Fraction) -> str:
    """Write an exact decimal, with an exponent if it is very small or large, or else a/b."""
    numerator, denominator = value.numerator, value.denominator
    if denominator == 1 and abs(numerator) < 10**_WITHOUT_EXPONENT.stop:
        return str(numerator)
    ratio = ratio_text(value)
    most_places = denominator.bit_length()
    if pow(10, most_places, denominator):  # The decimal does not end.
        return ratio
    exactly = Context(prec=len(ratio) + most_places)
    number = exactly.divide(numerator, denominator).normalize(exactly)
    text = f"{number:f}"
    power = number.adjusted()
    if power not in _WITHOUT_EXPONENT and abs(power) <= MAX_EXPONENT:
        text = min(text, f"{number:e}".replace("+", ""), key=len)
    is_short = len(number.as_tuple().digits) <= _FLOAT_DIGITS or len(text) <= len(ratio)
    return text if is_short else ratio
