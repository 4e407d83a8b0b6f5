"""The decorator for compiled loops."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

# Widens an index, or a literal, so that a kernel it is passed to is compiled for one type only.
wide: Callable[[Any], int] = cast(Any, np.int64)
# An index that is known not to count from the end, which saves a test in the hottest loops.
unsigned: Callable[[Any], int] = cast(Any, np.uint32)

_log = logging.getLogger("storm_window")


class _FirstCompilation(event.Listener):  # type: ignore[misc]  # numba has no type hints.
    announced = False

    def on_start(self, event: Any) -> None:
        ours = event.data["dispatcher"].py_func.__module__.startswith("storm_window")
        if ours and not self.announced:
            self.announced = True
            _log.info("compiling the kernels that this query needs; later runs reuse them")

    def on_end(self, event: Any) -> None:
        """Only the start is of interest."""


event.register("numba:compile", _FirstCompilation())
# A fork waits until no other thread is compiling or loading a kernel.
os.register_at_fork(
    before=global_compiler_lock.acquire,
    after_in_parent=global_compiler_lock.release,
    after_in_child=global_compiler_lock.release,
)


def kernel(function: F) -> F:
    """Compile on first use. The function must not allocate.

    It is compiled without reference counts, which would otherwise cost more than the work in
    every inner call that takes an array.
    """
    return _compiled(function, _nrt=False)


def inlined(function: F) -> F:
    """Part of a kernel that takes another kernel as an argument, which numba could not cache."""
    return cast(F, numba.njit(inline="always")(function))


def allocating_kernel(function: F) -> F:
    return _compiled(function, _nrt=True)


def _compiled(function: F, **options: bool) -> F:
    """The result is cached on disk wherever the disk allows it."""
    jit = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        compiled: Any = jit(cache=True)(function)
    except RuntimeError:  # No folder is writable.
        return cast(F, jit()(function))
    # These are numba's internals. Where they are missing, its own behaviour stays.
    if hasattr(cache := getattr(compiled, "_cache", None), "_load_overload"):
        _tolerate_a_full_disk(cache)
        if not options["_nrt"]:
            _load_without_the_compiler(cache)
    return cast(F, compiled)


def _tolerate_a_full_disk(cache: Any) -> None:
    save = cache.save_overload

    def save_if_there_is_room(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    cache.save_overload = save_if_there_is_room


def _load_without_the_compiler(cache: Any) -> None:
    """numba would first import all that it can compile, a quarter of a small query's time."""

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with suppress(OSError):
            return cache._load_overload(signature, context)

    cache.load_overload = load
