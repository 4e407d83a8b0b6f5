"""This module holds a column of values that are not text, as Python or a data frame gave them."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from storm_window.logs.cells.texts import Texts
from storm_window.support.numeric.arrays import Array, Mask, Selection, members


@dataclass(frozen=True, eq=False)
class NativeCells:
    """Native cells are an array of any type, of which some entries may be null.

    Attributes:
        null_text: What the source calls a null.
        is_utc: Whether points in time are known to be in UTC, rather than in local time.
    """

    array: Array
    is_null: Mask
    null_text: str = "None"
    is_utc: bool = False

    @staticmethod
    def of(array: Array) -> "NativeCells":
        return NativeCells(array, np.zeros(len(array), bool))

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, rows: Selection) -> "NativeCells":
        return replace(self, array=self.array[rows], is_null=self.is_null[rows])

    def text(self, row: int) -> str:
        return self.null_text if self.is_null[row] else str(self.array[row]).strip()

    def as_texts(self) -> Texts:
        """Return the cells as a file would have them. A null is empty."""
        present = members(~self.is_null)
        array = self.array[present]
        if array.dtype.kind in "biufmM":
            distinct, index = np.unique(array, return_inverse=True)
            texts = Texts.of(list(map(_as_text, distinct)))[index]
        else:
            items = array.tolist()
            texts = Texts.of(items if {*map(type, items)} == {str} else list(map(_as_text, items)))
        return texts.spread(present, len(self))


Cells: TypeAlias = Texts | NativeCells


def _as_text(value: object) -> str:
    if isinstance(value, float | np.floating):
        # A frame makes floats of whole numbers as soon as one of them is missing.
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)
