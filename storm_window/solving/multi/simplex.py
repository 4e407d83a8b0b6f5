"""A linear program with a handful of rows, in rationals. Floats could not decide a verdict."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np


def maximised(
    profit: Sequence[Fraction], rows: Sequence[Sequence[Fraction]], limits: Sequence[Fraction]
) -> tuple[list[Fraction], list[Fraction]]:
    """The best x from 0 up with `rows @ x <= limits`, and the price of each row.

    No limit is negative, and the profit is bounded. Bland's rule keeps the search from cycling.
    """
    width, height = len(profit), len(rows)
    table = np.full((height + 1, width + height + 1), Fraction(0))
    table[:-1, :width], table[:-1, -1], table[-1, :width] = rows, limits, profit
    basis = list(range(width, width + height))
    table[range(height), basis] = Fraction(1)
    while (gaining := np.flatnonzero(table[-1, :-1] > 0)).size:
        column = int(gaining[0])
        limiting = (row for row in range(height) if table[row, column] > 0)
        row = min(limiting, key=lambda row: (table[row, -1] / table[row, column], basis[row]))
        pivot = table[row] / table[row, column]
        table -= np.outer(table[:, column], pivot)
        table[row], basis[row] = pivot, column
    solution = dict(zip(basis, table[:-1, -1], strict=True))
    return [solution.get(n, Fraction(0)) for n in range(width)], list(-table[-1, width:-1])
