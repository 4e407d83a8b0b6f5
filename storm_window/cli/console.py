"""Standard output for results, standard error for the rest. Neither gets colours or escapes."""

import logging
import os
import sys
from contextlib import suppress

from storm_window.support.system.files import write_errors
from storm_window.support.system.processes import fill_standard_descriptors


def open_closed_streams() -> None:
    """What is written to a stream that was closed at the start is discarded."""
    fill_standard_descriptors()
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    if sys.stdout is None:
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
        note("warning: standard output is closed, so no result is shown.")


def status_line(text: str) -> None:
    """Overwrite the terminal's current line, and leave the cursor at its start."""
    with suppress(OSError, ValueError):
        if sys.stderr.isatty():
            width = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
            print(f"\r{text[:width]:{width}}\r", end="", file=sys.stderr, flush=True)


def _printable(text: object, encoding: str | None) -> str:
    """A name from a file must neither steer the terminal nor fail to encode."""
    shown = "".join(c if c >= " " or c == "\n" else " " for c in str(text))
    return shown.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


def show(result: object) -> None:
    if sys.stdout.isatty():
        status_line("")
    with write_errors("the results"), suppress(BrokenPipeError):
        print(_printable(result, sys.stdout.encoding), flush=True)


def note(message: str) -> None:
    status_line("")
    with suppress(OSError):
        print(_printable(message, sys.stderr.encoding), file=sys.stderr, flush=True)


class NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())
