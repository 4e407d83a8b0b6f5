"""Calling into Storm without letting it print, and passing it files that do not stay behind."""

import logging
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import stormpy

from storm_window.storm.output import output_into
from storm_window.support.errors import LimitError, ModelError

_log = logging.getLogger("storm_window.storm")
# Two threads in Storm corrupt its heap.
_storm_lock = threading.RLock()

_LOG_PREFIX = re.compile(r"^\s*ERROR \([^)]*\): ", re.MULTILINE)
_EXCEPTION_PREFIX = re.compile(r"\b\w+Exception: ")


class StormRefusalError(ModelError):
    """Storm raised an exception. The notes are what only its log said."""

    def __init__(self, message: str, notes: Iterable[str] = ()) -> None:
        super().__init__(" ".join([message, *notes]))
        self.message = message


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


def _after_fork() -> None:
    """The thread that was in Storm, if any, does not exist in the child."""
    global _storm_lock
    _storm_lock = threading.RLock()


os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def quietly() -> Iterator[None]:
    """Send what Storm prints to the log, and turn its exceptions into ours."""
    failure = None
    with _storm_lock, scratch() as (file, path):
        try:
            with output_into(path):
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
