"""The exact simplex method against SciPy's solver."""

import random
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from storm_window.checking.multi.simplex import maximised


def test_the_optimum_and_its_duals(seed):
    rng = random.Random(seed)

    def numbers(count, least):
        return [Fraction(rng.randint(least, 4)) for _ in range(count)]

    # The last row bounds the profit, and limits of 0 make the program degenerate.
    profit, limits = numbers(5, -2), numbers(4, 0)
    rows = [*(numbers(5, -3) for _ in range(3)), numbers(5, 1)]
    solution, duals = map(np.array, maximised(profit, rows, limits))
    due = -linprog(-np.array(profit, float), np.array(rows, float), np.array(limits, float)).fun
    assert solution @ profit == duals @ limits == pytest.approx(due)
    assert (solution >= 0).all() and (np.array(rows) @ solution <= limits).all()
    assert (duals >= 0).all() and (duals @ np.array(rows) >= profit).all()
