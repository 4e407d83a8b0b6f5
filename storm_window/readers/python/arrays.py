"""This module checks a user's dense and sparse arrays. SciPy is never imported.

A `title` is the expression by which the user would refer to an array, for messages.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from storm_window.support.errors import ModelError
from storm_window.support.numeric.arrays import Array, objects
from storm_window.support.numeric.mixtures import array_of
from storm_window.support.numeric.rationals import exact_number, is_duration


class SparseLike(Protocol):
    """Each of SciPy's sparse matrices and arrays is one of these."""

    def tocsr(self) -> object: ...


# A sequence may be nested, and may hold Fractions, durations or sparse matrices.
Numbers: TypeAlias = ArrayLike | SparseLike | Sequence[object]


class _Coordinates(Protocol):
    row: Array
    col: Array
    data: Array


class _Sparse(Protocol):
    """This is the part of SciPy's interface that is used here."""

    shape: tuple[int, ...]
    data: Array

    def tocsr(self, copy: bool) -> "_Sparse": ...
    def tocoo(self) -> _Coordinates: ...
    def toarray(self) -> Array: ...
    def sum_duplicates(self) -> None: ...
    def __getitem__(self, axes: tuple[Array, ...]) -> Array: ...


CheckedArray: TypeAlias = Array | _Sparse


def _is_sparse(data: object) -> TypeGuard[_Sparse]:
    return hasattr(data, "tocsr")


def checked_array(title: str, data: object) -> CheckedArray:
    """Return a dense array or a CSR matrix, of real numbers without a NaN."""
    array: CheckedArray
    try:
        if _is_sparse(data):
            array = data.tocsr(copy=True)
            array.sum_duplicates()
            values = array.data
            if len(array.shape) == 1:  # Entries picked from a sparse vector would stay sparse.
                array = array.toarray()
        else:
            array = values = _in_seconds(array_of(data))
        if values.dtype.kind not in "biufO":
            raise TypeError
        has_nan = np.isnan(values.astype(float) if values.dtype == object else values).any()
    except (TypeError, ValueError, OverflowError):
        raise ModelError(
            f"{title} is not an array of real numbers. Give one whose rows are of equal length."
        ) from None
    if has_nan:
        axes, values = nonzero_entries(array)
        place = int(np.isnan(values.astype(float)).argmax())
        raise ModelError(f"{entry_title(title, axes, place)} is NaN. Give a number.")
    return array


def _in_seconds(array: Array) -> Array:
    """Return the array with its number of seconds in the place of each duration."""
    if array.dtype.kind not in "mO" or not any(map(is_duration, array.flat)):
        return array
    numbers = [exact_number(item) if is_duration(item) else item for item in array.flat]
    return objects(numbers).reshape(array.shape)


def nonzero_entries(array: CheckedArray) -> tuple[tuple[Array, ...], Array]:
    """Return the indices along each axis of the entries that are not 0, and their values."""
    if isinstance(array, np.ndarray):
        dense = np.atleast_1d(array)
        axes = np.nonzero(dense != 0)
        return axes, dense[axes]
    stored = array.tocoo()
    is_nonzero = stored.data != 0
    return (stored.row[is_nonzero], stored.col[is_nonzero]), stored.data[is_nonzero]


def entry_title(title: str, axes: Sequence[Array], place: int) -> str:
    """Name the entry whose index along each axis stands at this place of `axes`."""
    return f"{title}[{', '.join(str(axis[place]) for axis in axes)}]"


def dimensions(data: object) -> int:
    """Count the axes of an array, and also of a list of matrices, which NumPy could not stack."""
    if isinstance(data, list | tuple) and data:
        return 1 + dimensions(data[0])
    if getattr(data, "dtype", None) == np.dtype(object):
        items = np.asarray(data)
        if items.ndim and len(items):
            return 1 + dimensions(items[0])
    return int(getattr(data, "ndim", 0))


def square_matrices(title: str, data: object, states: int | None = None) -> dict[str, CheckedArray]:
    """Return a square matrix for each action, by its title. One matrix alone is a Markov chain.

    Without `states`, the first matrix says how many there are.
    """
    titled: dict[str, object] = {}
    if dimensions(data) == 2:
        titled = {title: data}
    elif dimensions(data) == 3 and isinstance(data, Iterable):
        data = list(data)
        titled = {f"{title}[{action}]": matrix for action, matrix in enumerate(data)}
    if not titled:
        fault = f"has shape {data.shape}" if hasattr(data, "shape") else "holds no matrices"
        raise ModelError(f"{title} {fault}. Give a matrix [state, successor] for each action.")
    matrices = {name: checked_array(name, matrix) for name, matrix in titled.items()}
    for name, matrix in matrices.items():
        states = states or max([1, *matrix.shape[-1:]])
        if matrix.shape != (states, states):
            raise ModelError(
                f"{name} has shape {matrix.shape}, not ({states}, {states}). The order of the "
                "indices is [action][state, successor]."
            )
    return matrices
