"""This module prints results to standard output, and the rest to standard error.

Neither gets colours or escapes.
"""

import logging
import os
import sys
from contextlib import suppress

from storm_window.support.system.files import write_errors
from storm_window.support.system.processes import fill_standard_descriptors


def open_closed_streams() -> None:
    """Discard what is written to a stream that was closed at the start."""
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
    """Return a text that neither steers the terminal nor fails to encode, whatever a file held."""
    shown = "".join(c if c >= " " or c == "\n" else " " for c in str(text))
    return shown.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


def show(result: object) -> None:
    """Print a result to standard output. A reader that has left is no error."""
    if sys.stdout.isatty():
        status_line("")
    with write_errors("the results"), suppress(BrokenPipeError):
        print(_printable(result, sys.stdout.encoding), flush=True)


def note(message: str) -> None:
    """Print a remark, a warning or an error to standard error."""
    status_line("")
    with suppress(OSError):
        print(_printable(message, sys.stderr.encoding), file=sys.stderr, flush=True)


class NoteHandler(logging.Handler):
    """This handler prints the library's log as notes."""

    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())
