"""This module solves a linear program with a handful of rows, by the simplex method in rationals.

Floats could not decide a verdict at the edge of what is feasible.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np


def maximised(
    profit: Sequence[Fraction], rows: Sequence[Sequence[Fraction]], limits: Sequence[Fraction]
) -> tuple[list[Fraction], list[Fraction]]:
    """Return the x from 0 up that maximises `profit @ x` under `rows @ x <= limits`, and the duals.

    No limit may be negative, and the profit must be bounded. Bland's rule prevents cycling.
    """
    width, height = len(profit), len(rows)
    tableau = np.full((height + 1, width + height + 1), Fraction(0))
    tableau[:-1, :width] = rows
    tableau[:-1, -1] = limits
    tableau[-1, :width] = profit
    basis = list(range(width, width + height))
    tableau[range(height), basis] = Fraction(1)
    while (improving := np.flatnonzero(tableau[-1, :-1] > 0)).size:
        column = int(improving[0])
        row = min(
            (row for row in range(height) if tableau[row, column] > 0),
            key=lambda row: (tableau[row, -1] / tableau[row, column], basis[row]),
        )
        pivot = tableau[row] / tableau[row, column]
        tableau -= np.outer(tableau[:, column], pivot)
        tableau[row], basis[row] = pivot, column
    basic = dict(zip(basis, tableau[:-1, -1], strict=True))
    solution = [basic.get(column, Fraction(0)) for column in range(width)]
    return solution, list(-tableau[-1, width:-1])
