"""Reading the variables of each state from state rewards, each of which packs many of them.

Storm's own valuations can double the time of a build. Storm forgets the rewards of a deadlock, so
this serves only a program that has none.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

from storm_window.model.data import Reward
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Array

# A float holds a sum of so many bits exactly, in whatever order Storm adds it up.
_WORD_BITS = 52


class Field(NamedTuple):
    alias: str
    low: int
    high: int
    is_truth: bool
    shift: int = 0

    @property
    def least(self) -> int:
        return min(self.low, 0)

    @property
    def bits(self) -> int:
        return (max(self.high, 0) - self.least).bit_length() or 1

    @property
    def text(self) -> str:
        scale = 1 << self.shift
        return f"({self.alias}?{scale}:0)" if self.is_truth else f"{self.alias}*{scale}"


class Packing(NamedTuple):
    # The fields of each reward, by its name.
    words: dict[str, list[Field]]

    @staticmethod
    def of(variables: Iterable[Field]) -> "Packing | None":
        """None if a variable is too wide."""
        words: list[list[Field]] = []
        used = _WORD_BITS
        # In the order of Storm's valuations, which stored strategies have.
        for variable in sorted(variables, key=lambda own: not own.is_truth):
            if (bits := variable.bits) > _WORD_BITS:
                return None
            if used + bits > _WORD_BITS:
                words, used = [*words, []], 0
            words[-1].append(variable._replace(shift=used))
            used += bits
        return Packing({f"word{number}": word for number, word in enumerate(words)})

    @property
    def lines(self) -> list[str]:
        return [
            f'rewards "{name}" true : {"+".join(field.text for field in word)}; endrewards'
            for name, word in self.words.items()
        ]

    def columns(self, rewards: Mapping[str, Reward]) -> Lazy[Array]:
        """By Storm's names for the variables."""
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
    raised = packed.numerator - sum(own.least << own.shift for own in word)
    digits = (raised >> field.shift) & ((1 << field.bits) - 1)
    column: Array = digits != 0 if field.is_truth else digits + field.least
    return column
