"""This module reads the variables of each state from state rewards, which pack them as bit fields.

Storm's own valuations can double the time of a build. Storm forgets the rewards of a deadlock, so
this serves only a program that has none.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

from storm_window.mdp.model import Reward
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Array

# A float holds a sum of so many bits exactly, in whatever order Storm adds it up.
_WORD_BITS = 52


class Field(NamedTuple):
    """A field is the range of bits that holds one variable within a reward, which is called a word.

    Attributes:
        alias: Storm's name for the variable.
        low: The variable's lower bound, as `high` is its upper bound.
        shift: The place of the field's lowest bit.
    """

    alias: str
    low: int
    high: int
    is_truth: bool
    shift: int = 0

    @property
    def least(self) -> int:
        """The field's bits count up from this value."""
        return min(self.low, 0)

    @property
    def bits(self) -> int:
        return (max(self.high, 0) - self.least).bit_length() or 1

    @property
    def text(self) -> str:
        """This is the field's summand of the reward, in PRISM's syntax."""
        scale = 1 << self.shift
        return f"({self.alias}?{scale}:0)" if self.is_truth else f"{self.alias}*{scale}"


class Packing(NamedTuple):
    """A packing lists the fields of each word, by the name of its reward structure."""

    words: dict[str, list[Field]]

    @staticmethod
    def of(variables: Iterable[Field]) -> "Packing | None":
        """Fill one word after another. The result is None if a variable is too wide for a word."""
        words: list[list[Field]] = []
        used = _WORD_BITS
        # In the order of Storm's valuations, which stored strategies have.
        for variable in sorted(variables, key=lambda field: not field.is_truth):
            if (bits := variable.bits) > _WORD_BITS:
                return None
            if used + bits > _WORD_BITS:
                words.append([])
                used = 0
            words[-1].append(variable._replace(shift=used))
            used += bits
        return Packing({f"word{number}": word for number, word in enumerate(words)})

    @property
    def lines(self) -> list[str]:
        """These lines declare the words as reward structures, in PRISM's syntax."""
        return [
            f'rewards "{name}" true : {"+".join(field.text for field in word)}; endrewards'
            for name, word in self.words.items()
        ]

    def columns(self, rewards: Mapping[str, Reward]) -> Lazy[Array]:
        """Return the values of each variable in the built model, by Storm's name for it."""
        return Lazy(
            {
                field.alias: partial(_column, rewards, name, word, field)
                for name, word in self.words.items()
                for field in word
            }
        )


def _column(rewards: Mapping[str, Reward], name: str, word: list[Field], field: Field) -> Array:
    packed = rewards[name].per_state
    assert packed is not None
    # A negative value borrows from the fields above it, so first make every field non-negative.
    unsigned = packed.numerator - sum(other.least << other.shift for other in word)
    digits = (unsigned >> field.shift) & ((1 << field.bits) - 1)
    column: Array = digits != 0 if field.is_truth else digits + field.least
    return column
