"""This module guards every call into Storm, and passes it files that do not stay behind."""

import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, TypeVar

import stormpy

from storm_window.storm.output import log_of, silent_turn
from storm_window.support.errors import LimitError, ModelError
from storm_window.support.system.files import Chunk

T = TypeVar("T")

_MOST_NOTES = 3
_log = logging.getLogger("storm_window.storm")

_LOG_PREFIX = re.compile(r"^\s*ERROR \([^)]*\): ", re.MULTILINE)
_EXCEPTION_PREFIX = re.compile(r"\b\w+Exception: ")


class StormRefusalError(ModelError):
    """Storm raised an exception with this message. The notes are what only its log said."""

    def __init__(self, message: str, notes: Iterable[str] = ()) -> None:
        super().__init__(" ".join([message, *notes]))
        self.message = message


def _nameless_file() -> IO[bytes]:
    """Open a temporary file that has no name, in memory where the system allows it."""
    if hasattr(os, "memfd_create"):
        with suppress(OSError):
            return open(os.memfd_create("storm-window"), "w+b")
    return tempfile.TemporaryFile()


def _can_reopen_descriptors() -> bool:
    # Storm opens some files twice, and only Linux starts /dev/fd/N from the beginning again.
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
def scratch(chunks: Iterable[Chunk] = ()) -> Iterator[tuple[IO[bytes], str]]:
    """Give a temporary file, filled with the chunks, and a path by which Storm can open it."""
    with _room_errors(), _file_for_storm() as (file, path):
        file.writelines(chunks)
        file.seek(0)
        yield file, path


def no_room(reason: object) -> LimitError:
    """Return the error for a temporary file that could not be written in full."""
    return LimitError(
        f"cannot pass data between Storm and Python: {reason}. "
        "Free some memory or disk space, or lift the limit on file size."
    )


@contextmanager
def quietly() -> Iterator[None]:
    """Guard calls into Storm: threads take turns, nothing is printed, and exceptions become ours.

    Raises:
        StormRefusalError: Storm raised an exception.
        MemoryError: Storm ran out of memory.
        LimitError: The system had no room for the data on their way to or from Storm.
    """
    try:
        with silent_turn():
            yield
    except UnicodeDecodeError as error:
        # Storm's message quotes bytes that are no text.
        raise _our_error(error.object.decode(errors="replace")) from None
    except (RuntimeError, IndexError, ValueError, stormpy.exceptions.StormError) as error:
        raise _our_error(str(getattr(error, "message", error))) from None
    except OSError as error:
        raise no_room(error.strerror) from None


def _our_error(message: str) -> Exception:
    if "bad_alloc" in message or "Cannot allocate" in message:
        return MemoryError()
    return StormRefusalError(_EXCEPTION_PREFIX.sub("", message).strip())


def call_with_notes(call: Callable[[], T]) -> T:
    """Make the call quietly. If Storm refuses it, add to the error what only Storm's log says.

    Storm's parser of expressions, for one, logs a type error and then raises a vaguer exception.
    The log comes from a second attempt, so the call must fail in the same way when repeated.
    """
    try:
        with quietly():
            return call()
    except StormRefusalError as error:
        message = error.message
    with scratch() as (file, _):
        log = log_of(call, file)
    if log:
        _log.debug("%s", log)
    first_lines = [entry.split("\n")[0].strip() for entry in _LOG_PREFIX.split(log)[1:]]
    causes = dict.fromkeys(_EXCEPTION_PREFIX.sub("", line) for line in first_lines)
    notes = [cause for cause in causes if cause not in message]
    raise StormRefusalError(message, notes[:_MOST_NOTES])
