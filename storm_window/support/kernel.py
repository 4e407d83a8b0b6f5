"""The decorator for compiled loops."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Widens an index, or a literal, so that a kernel it is passed to is compiled for one type only.
wide: Callable[[Any], int] = cast(Any, np.int64)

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


def kernel(function: F) -> F:
    """Compile on first use. The function must not allocate.

    It is compiled without reference counts, which would otherwise cost more than the work in
    every inner call that takes an array.
    """
    return _compiled(function, _nrt=False)


def allocating_kernel(function: F) -> F:
    return _compiled(function, _nrt=True)


def _compiled(function: F, **options: bool) -> F:
    """The result is cached on disk wherever the disk allows it."""
    jit = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        compiled: Any = jit(cache=True)(function)
    except RuntimeError:  # No folder is writable.
        return cast(F, jit()(function))
    if hasattr(compiled, "_cache"):  # Not under NUMBA_DISABLE_JIT.
        save = compiled._cache.save_overload

        def save_if_there_is_room(*arguments: Any) -> None:
            with suppress(OSError):
                save(*arguments)

        compiled._cache.save_overload = save_if_there_is_room
    return cast(F, compiled)
