"""The pickles of public classes that an earlier release wrote still load, and work as they did."""

import lzma
import math
import pickle
import re
from pathlib import Path

import pytest
from pickle_uses import seen

STORED = pickle.loads(
    lzma.decompress((Path(__file__).parents[1] / "stored" / "pickles-v1.xz").read_bytes())
)
NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def is_same_number(left, right):
    """A float may be printed with other digits, but a whole number may not."""
    if left.isdigit() and right.isdigit():
        return left == right
    return left == right or math.isclose(float(left), float(right), rel_tol=1e-5, abs_tol=2e-6)


def reads_alike(left, right):
    """The columns of a table are as wide as its floats, so a run of spaces counts as one."""
    lefts, rights = (NUMBER.split(re.sub(" +", " ", text)) for text in (left, right))
    return lefts[::2] == rights[::2] and all(map(is_same_number, lefts[1::2], rights[1::2]))


@pytest.mark.parametrize("name", STORED)
def test_a_pickle_of_the_first_release(name):
    data, hints, expected = STORED[name]
    lines = seen(pickle.loads(data), hints)
    assert len(lines) == len(expected)
    for line, recorded in zip(lines, expected, strict=True):
        assert line == recorded or reads_alike(line, recorded)
