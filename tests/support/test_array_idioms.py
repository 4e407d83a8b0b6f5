"""The array idioms against their definitions on lists."""

import random
from itertools import accumulate

import numpy as np

from storm_window.support.numeric import arrays
from storm_window.support.numeric.arrays import indices

SEEDS = range(8)


def test_masks_and_places_are_inverse(seed):
    rng = random.Random(seed)
    chosen = rng.sample(range(12), seed)
    mask = arrays.mask_of(chosen, 12)
    assert mask.tolist() == [place in chosen for place in range(12)]
    assert arrays.members(mask).tolist() == sorted(chosen)
    positions = [chosen.index(place) if place in chosen else -1 for place in range(12)]
    assert arrays.positions_of(indices(chosen), 12).tolist() == positions


def test_rows_of_different_lengths(seed):
    rng = random.Random(seed)
    lengths = rng.choices(range(4), k=7)
    offsets = arrays.offsets_of(np.array(lengths))
    assert offsets.tolist() == [0, *accumulate(lengths)]
    owners = [row for row, length in enumerate(lengths) for _ in range(length)]
    assert arrays.owners(offsets).tolist() == owners

    rows = rng.choices(range(7), k=seed)
    new_offsets, places = arrays.gather_rows(offsets, indices(rows))
    assert np.diff(new_offsets).tolist() == [lengths[row] for row in rows]
    assert places.tolist() == [p for row in rows for p, owner in enumerate(owners) if owner == row]


def test_distinct_rows(seed):
    rng = random.Random(seed)
    rows = [(rng.randrange(3), rng.randrange(-1, 2)) for _ in range(3 * seed)]
    first, group = arrays.distinct_rows(list(np.array(rows).reshape(-1, 2).T))
    distinct = sorted(set(rows))
    assert first.tolist() == [rows.index(row) for row in distinct]
    assert group.tolist() == [distinct.index(row) for row in rows]


def test_indices_are_what_the_kernels_are_compiled_for():
    made = indices(np.arange(10)[::2])
    assert made.dtype == np.int32 and made.flags.c_contiguous


def test_objects_stay_whole():
    assert arrays.objects([(1, 2), (3, 4)]).shape == (2,)
