"""This module parses the command line, runs a command, and turns errors into exit statuses."""

import argparse
import gc
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import storm_window
from storm_window.cli import (
    build,
    check,
    check_trace,
    classify,
    convert,
    examples,
    exit_status,
    forecast,
    info,
    nature,
    shield,
    simulate,
    sweep,
    unfold,
    verify,
)
from storm_window.cli.console import NoteHandler, note, open_closed_streams
from storm_window.cli.supervisor import supervised
from storm_window.support.errors import StormWindowError, StormWindowWarning
from storm_window.support.remedies import in_a_command
from storm_window.support.system.files import write_errors
from storm_window.support.system.memory import resource_errors

_COMMANDS = {
    "check": check,
    "classify": classify,
    "unfold": unfold,
    "verify": verify,
    "simulate": simulate,
    "nature": nature,
    "shield": shield,
    "convert": convert,
    "check-trace": check_trace,
    "forecast": forecast,
    "sweep": sweep,
    "build": build,
    "info": info,
    "examples": examples,
}
_EPILOG = """example:
  storm-window examples --copy .
  storm-window check server.nm 'Pmax=? [ DFW<=6 response("waiting", "served") ]'

exit status: 0 answered; 1 a strategy falls short, or a required verdict is false; 2 bad input;
3 a limit was reached; 130 interrupted"""


def parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """Return the program's parser and each command's, from which the manual's reference is made."""
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="storm-window",
        description="Window objectives for Markov decision processes: within k steps, every time.",
        epilog=_EPILOG,
        formatter_class=layout,
    )
    parser.add_argument(
        "--version", action="version", version=f"%(prog)s {storm_window.__version__}"
    )
    choices = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        command = choices.add_parser(
            name,
            help=module.SUMMARY,
            description=module.SUMMARY,
            epilog=f"example:\n  {module.EXAMPLE}",
            formatter_class=layout,
            allow_abbrev=False,  # An abbreviation would break when an option is added.
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser, dict(choices.choices)


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser, commands = parsers()
    if arguments and arguments[0] in commands:
        # Only a parser without subparsers lets options stand between the queries.
        return commands[arguments[0]].parse_intermixed_args(arguments[1:])
    return parser.parse_args(arguments)


def _execute(options: argparse.Namespace) -> int:
    """Run the command, print its warnings and errors as notes, and return the exit status."""
    log = logging.getLogger("storm_window")
    handler = NoteHandler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings(), resource_errors(), in_a_command():
            warnings.simplefilter("default", StormWindowWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            status: int = options.run(options)
            with write_errors("the results"), suppress(BrokenPipeError):
                sys.stdout.flush()
            return status
    except StormWindowError as error:
        note(f"error: {error}")
        return exit_status.of_error(error)
    except KeyboardInterrupt:
        return exit_status.INTERRUPTED
    except (ImportError, OSError) as error:
        note(
            f"error: a library could not be loaded or used: {error}\n"
            "Check the limits on memory (ulimit -v), and that libatomic is installed."
        )
        return exit_status.LIMIT_REACHED
    except Exception:
        note(f"{traceback.format_exc()}This is a bug in storm-window. Please report it.")
        return exit_status.INTERNAL_ERROR
    finally:
        log.removeHandler(handler)


def run(arguments: Sequence[str]) -> int:
    """Run a command in this process, and return its exit status."""
    return _execute(_parse(arguments))


def main() -> NoReturn:
    """Run the program `storm-window`, with the command in a supervised child process."""
    open_closed_streams()
    options = _parse(sys.argv[1:])
    # No linear algebra is done, and each idle thread would reserve address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing numba makes many objects and no garbage; collecting less saves a tenth of a second.
    gc.set_threshold(200_000)
    # numba would import SciPy and its BLAS if they are installed, which takes as long again.
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]
    sys.exit(supervised(lambda: _execute(options)))
