"""This module provides the decorators that compile kernels: loops over flat arrays, run by numba.

A kernel is compiled on its first call, cached on disk wherever the disk allows it, and run without
the GIL. An integer division by zero in it raises nothing, as in NumPy.

Five things here rest on numba's internals: the option `_nrt`, the compiler's lock, and the three
patches of its cache. The docstrings say what each gains, and `tests/support/test_kernel.py` fails
when numba changes one of them. If the cache's internals are missing, its own behaviour stays.
"""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, SupportsIndex, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., object])
# numba has no type hints, so its caches, events, signatures and contexts have no types.
NumbaObject: TypeAlias = Any

# This widens an index or a literal, so that a kernel it is passed to is compiled for one type only.
wide = cast(Callable[[SupportsIndex], int], np.int64)
# This marks an index as not counting from the end, which saves a test in the hottest loops.
unsigned = cast(Callable[[SupportsIndex], int], np.uint32)

_log = logging.getLogger("storm_window")


class _FirstCompilation(event.Listener):  # type: ignore[misc]  # numba has no type hints.
    """This listener tells the user, once, why a query pauses while kernels are compiled."""

    announced = False

    def on_start(self, event: NumbaObject) -> None:
        is_ours = event.data["dispatcher"].py_func.__module__.startswith("storm_window")
        if is_ours and not self.announced:
            self.announced = True
            _log.info("compiling the kernels that this query needs; later runs reuse them")

    def on_end(self, event: NumbaObject) -> None:
        """Do nothing, since only the start is of interest."""


event.register("numba:compile", _FirstCompilation())
# A fork waits until no other thread is compiling or loading a kernel. Otherwise the child would
# inherit the lock without the thread that holds it, and hang at its next kernel.
os.register_at_fork(
    before=global_compiler_lock.acquire,
    after_in_parent=global_compiler_lock.release,
    after_in_child=global_compiler_lock.release,
)


def kernel(function: F) -> F:
    """Make a kernel of a function that allocates nothing.

    It is compiled without reference counts, which every inner call that takes an array would have
    to update. With them, unfolding a sliding window takes about twice as long.
    """
    return _compiled(function, allocates=False)


def allocating_kernel(function: F) -> F:
    """Make a kernel of a function that creates arrays, lists or dictionaries.

    It must not hash text, since `_load_without_the_compiler` leaves out the symbols for that.
    """
    return _compiled(function, allocates=True)


def inlined(function: F) -> F:
    """Make a function part of each kernel that calls it.

    This is for a function that takes a kernel as an argument, which numba could not cache.
    """
    return cast(F, numba.njit(inline="always")(function))


def _compiled(function: F, *, allocates: bool) -> F:
    """Return numba's dispatcher for the function, with a cache on disk if a folder is writable."""
    jit = partial(
        numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=allocates
    )
    try:
        dispatcher = jit(cache=True)(function)
    except RuntimeError:  # No folder is writable.
        return cast(F, jit()(function))
    cache = getattr(dispatcher, "_cache", None)
    if hasattr(cache, "_load_overload"):
        _tolerate_a_full_disk(cache)
        _load_without_the_compiler(cache)
        _tolerate_an_older_cache(cache)
    return cast(F, dispatcher)


def _tolerate_a_full_disk(cache: NumbaObject) -> None:
    """Patch the cache so that a kernel which cannot be saved still runs.

    Without this, the first query on a full disk ends in an OSError from within numba.
    """
    save = cache.save_overload

    def save_if_there_is_room(signature: NumbaObject, result: NumbaObject) -> None:
        with suppress(OSError):
            save(signature, result)

    cache.save_overload = save_if_there_is_room


def _tolerate_an_older_cache(cache: NumbaObject) -> None:
    """Patch the cache so that an index which names a class that is gone counts as a miss.

    An upgrade leaves the old cache in place, and numba unpickles it before it compares dates.
    """
    load = cache.load_overload

    def load_or_start_afresh(signature: NumbaObject, context: NumbaObject) -> NumbaObject:
        try:
            return load(signature, context)
        except (AttributeError, ImportError):
            try:
                cache.flush()
            except OSError:
                cache.disable()
            return None

    cache.load_overload = load_or_start_afresh


def _load_without_the_compiler(cache: NumbaObject) -> None:
    """Patch the cache so that loading a kernel does not import numba's compiler.

    numba first imports its implementations of all that it can compile. Machine code needs only
    numba's runtime. With numba 0.68, a process that answers one small query takes 4.05 billion
    instructions with this patch and 5.23 without, as Cachegrind counts them.
    """

    def load(signature: NumbaObject, context: NumbaObject) -> NumbaObject:
        rtsys.initialize(context)
        try:
            return cache._load_overload(signature, context)
        except OSError:  # An unreadable cache is a miss.
            return None

    cache.load_overload = load
