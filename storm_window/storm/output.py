"""Keeping Storm's log off standard output, which belongs to all threads of the process.

Storm writes to the buffer of C++'s `std::cout`, which passes everything on to a C file. That buffer
alone is given another file. Where it is not laid out as in libstdc++, the log is switched off.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager

from stormpy import developer

_WORD = ctypes.sizeof(ctypes.c_void_p)
# In words: where std::cout's table has the place of its state, and where its buffer has the file.
_STATE_IN_TABLE, _FILE_IN_BUFFER = -3, 8


class _Cout:
    def __init__(self) -> None:
        library, pointer = ctypes.CDLL(developer._core.__file__), ctypes.c_void_p
        self._open = ctypes.CFUNCTYPE(pointer, ctypes.c_char_p, ctypes.c_char_p)(("fopen", library))
        self._close = ctypes.CFUNCTYPE(ctypes.c_int, pointer)(("fclose", library))
        rdbuf = "_ZNKSt9basic_iosIcSt11char_traitsIcEE5rdbufEv"
        table = pointer.in_dll(library, "_ZSt4cout")
        state = ctypes.c_ssize_t.from_address((table.value or 0) + _STATE_IN_TABLE * _WORD).value
        buffer = ctypes.CFUNCTYPE(pointer, pointer)((rdbuf, library))(
            ctypes.addressof(table) + state
        )
        self._file = pointer.from_address(buffer + _FILE_IN_BUFFER * _WORD)
        if self._file.value != pointer.in_dll(library, "stdout").value:
            raise ValueError("std::cout does not write to stdout")

    @contextmanager
    def into(self, path: str) -> Iterator[None]:
        before, file = self._file.value, self._open(os.fsencode(path), b"a")
        self._file.value = file or before
        try:
            yield
        finally:
            self._file.value = before
            if file:
                self._close(file)


@contextmanager
def _without_log(path: str) -> Iterator[None]:
    level = developer.get_log_level()
    developer.set_log_level(developer.LogLevel.OFF)
    try:
        yield
    finally:
        developer.set_log_level(level)


try:
    output_into = _Cout().into
except (AttributeError, OSError, ValueError):
    output_into = _without_log
