"""This module reads the lines that a tool prints, for the readers of ping and cyclictest.

Their patterns are for the shapes of lines, in which 0 stands for any digit.
"""

import re

import numpy as np

from storm_window.logs.cells.native import Cells
from storm_window.logs.cells.texts import TextCollector, Texts
from storm_window.logs.formats.sources import Text
from storm_window.logs.table import Wanted, column_places
from storm_window.support.numeric.arrays import Array


def lines_of(text: Text) -> Texts:
    collector = TextCollector()
    for block in text.blocks:
        collector.add_lines(block)
    return collector.texts()


def numbers_in(lines: Texts, pattern: re.Pattern[str]) -> Array:
    """Return the whole number in the first group of a pattern for each line, or else -1."""
    numbers = np.full(len(lines), -1)
    for group in lines.part(pattern).groups(bool):
        numbers[group.rows] = group.number()
    return numbers


def wanted_columns(name: str, columns: dict[str, Cells], wanted: Wanted) -> dict[str, Cells]:
    """Return those of a tool's columns that are wanted, under the names that they are wanted by."""
    titles = list(columns)
    return {n: columns[titles[place]] for n, place in column_places(name, titles, wanted).items()}
