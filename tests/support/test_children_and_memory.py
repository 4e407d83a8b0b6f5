"""Child processes never outlive their use, and a lack of memory or stack is an error of ours."""

import os
import signal
import sys
import time

import numpy as np
import pytest

from storm_window.support.errors import LimitError, ModelError
from storm_window.support.system import memory
from storm_window.support.system.processes import crash_error, forked
from storm_window.support.system.second_core import side_by_side


def process_ids():
    return np.full(3, float(os.getpid()))


def refuse():
    raise OSError


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux uses a second core")
def test_a_child_computes_the_second_array_if_it_can(monkeypatch):
    parent = os.getpid()

    def is_computed_here(second):
        arrays = side_by_side(process_ids, second, 3)
        assert (arrays[0] == parent).all() and arrays[1].all()
        return (arrays[1] == parent).all()

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})
    assert is_computed_here(process_ids)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    assert not is_computed_here(process_ids)
    assert is_computed_here(lambda: process_ids() if os.getpid() == parent else refuse())
    monkeypatch.setattr(os, "fork", refuse)
    assert is_computed_here(process_ids)


def test_an_exception_ends_the_child():
    reading, writing = os.pipe()

    def work():
        os.write(writing, b"%d" % os.getpid())
        time.sleep(60)

    start = time.monotonic()
    with pytest.raises(KeyError), forked(work):
        child = int(os.read(reading, 20))
        raise KeyError
    os.close(reading)
    os.close(writing)
    assert time.monotonic() - start < 30
    with pytest.raises(ChildProcessError):
        os.waitpid(child, os.WNOHANG)


def test_a_crash_is_blamed_on_a_limit_or_on_the_model():
    assert type(crash_error(signal.SIGKILL)) is LimitError
    assert type(crash_error(signal.SIGFPE)) is ModelError


def test_more_memory_than_there_is():
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    assert 0 < memory.available_memory() <= installed
    memory.require_memory(1000, "a table", "Shrink it.")
    with pytest.raises(LimitError, match=r"a table needs about 1048576\.0 GB.* Shrink it\."):
        memory.require_memory(2**50, "a table", "Shrink it.")


@pytest.mark.parametrize("exhausted", [MemoryError, RecursionError])
def test_exhaustion_is_a_limit_and_the_recursion_limit_is_restored(exhausted):
    before = sys.getrecursionlimit()
    with pytest.raises(LimitError), memory.resource_errors():
        with memory.resource_errors():
            pass
        assert sys.getrecursionlimit() >= 16_000
        raise exhausted
    assert sys.getrecursionlimit() == before
