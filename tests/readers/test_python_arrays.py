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


def test_an_array_of_sparse_matrices_is_a_list_of_them():
    matrices = np.empty(2, object)
    matrices[:] = sparse.csr_matrix(CYCLE), sparse.csr_matrix(np.eye(3))
    assert sw.from_arrays(matrices).choices == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rewards": {"r": [CYCLE, CYCLE]}}, "has 2 matrices"),
        ({"initial": [0.5]}, "must be states' numbers"),
        ({"initial": [0, 1, 0, 1]}, r"has shape \(4,\)"),
        ({"initial": {3}}, "names the state 3"),
        ({"digits": 99}, "digits must be at most"),
    ],
)
def test_a_faulty_argument_is_named(options, message):
    with pytest.raises(sw.StormWindowError, match=message):
        sw.from_arrays(CYCLE, **options)
