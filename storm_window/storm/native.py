"""Calling into Storm without letting it print, and passing it files that do not stay behind."""

import ctypes
import logging
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from storm_window.support.errors import LimitError, ModelError

_log = logging.getLogger("storm_window.storm")
_libc = ctypes.CDLL(None)
_output_lock = threading.RLock()

_LOG_PREFIX = re.compile(r"^\s*ERROR \([^)]*\): ", re.MULTILINE)
_EXCEPTION_PREFIX = re.compile(r"\b\w+Exception: ")


class StormRefusalError(ModelError):
    """Storm raised an exception. `notes` is what only its log said."""

    def __init__(self, message: str, notes: list[str]) -> None:
        super().__init__(" ".join([message, *notes]))
        self.message, self.notes = message, notes


def _nameless_file() -> IO[bytes]:
    if hasattr(os, "memfd_create"):
        with suppress(OSError):
            return open(os.memfd_create("storm-window"), "w+b")
    return tempfile.TemporaryFile()


def _can_reopen_descriptors() -> bool:
    """Storm opens some files twice, and only Linux starts /dev/fd/N from the beginning again."""
    return sys.platform == "linux" and os.path.isdir("/dev/fd")


@contextmanager
def _file_for_storm() -> Iterator[tuple[IO[bytes], str]]:
    if _can_reopen_descriptors():
        with _nameless_file() as file:
            yield file, f"/dev/fd/{file.fileno()}"
    else:
        with tempfile.NamedTemporaryFile(prefix="storm-window-") as named:
            yield named.file, named.name


@contextmanager
def _room_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise no_room(error.strerror) from None


@contextmanager
def scratch(chunks: Iterable[Any] = ()) -> Iterator[tuple[IO[bytes], str]]:
    """A temporary file, filled with the chunks, and a path by which Storm can open it."""
    with _room_errors(), _file_for_storm() as (file, path):
        file.writelines(chunks)
        file.seek(0)
        yield file, path


def no_room(reason: object) -> LimitError:
    return LimitError(
        f"cannot pass data between Storm and Python: {reason}. "
        "Free some memory or disk space, or lift the limit on file size."
    )


@contextmanager
def _standard_output_into(file: IO[bytes]) -> Iterator[None]:
    with suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()
    _libc.fflush(None)
    original = os.dup(1)
    try:
        os.dup2(file.fileno(), 1)
        yield
    finally:
        _libc.fflush(None)
        os.dup2(original, 1)
        os.close(original)


@contextmanager
def quietly() -> Iterator[None]:
    """Send what Storm prints to the log, and turn its exceptions into ours."""
    import stormpy

    failure = None
    with _output_lock, _room_errors(), _nameless_file() as file:
        try:
            with _standard_output_into(file):
                yield
        except UnicodeDecodeError as error:
            failure = error.object.decode(errors="replace")
        except (RuntimeError, IndexError, ValueError, stormpy.exceptions.StormError) as error:
            failure = str(getattr(error, "message", error))
        file.seek(0)
        printed = file.read().decode(errors="replace")
    if printed.strip():
        _log.debug("%s", printed.strip())
    if failure is not None:
        if "bad_alloc" in failure or "Cannot allocate" in failure:
            raise MemoryError
        message = _EXCEPTION_PREFIX.sub("", failure).strip()
        lines = [entry.split("\n")[0].strip() for entry in _LOG_PREFIX.split(printed)[1:]]
        notes = dict.fromkeys(_EXCEPTION_PREFIX.sub("", line) for line in lines)
        raise StormRefusalError(message, [note for note in notes if note not in message][:3])
