"""Dense and sparse arrays mean the same, and faulty ones are named."""

import numpy as np
import pytest
from scipy import sparse

import storm_window as sw

CYCLE = np.roll(np.eye(3), 1, axis=1)


def test_a_sparse_vector_gives_a_number_for_each_state():
    vector = sparse.coo_array(np.array([1, 0, 5]))
    model = sw.from_arrays(CYCLE, rewards={"r": vector}, variables={"x": vector})
    assert sw.check(model, 'R{"r"}max=? [ C<=3 ]', exact=True).value == 6
    assert [model.valuation(state)["x"] for state in range(3)] == [1, 0, 5]
