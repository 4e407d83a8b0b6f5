"""This module is the command `storm-window examples`."""

import argparse
from pathlib import Path

from storm_window.cli import exit_status
from storm_window.cli.console import show
from storm_window.examples import bundled
from storm_window.support.errors import QueryError
from storm_window.support.system.files import write_atomically, write_errors

SUMMARY = "list the bundled models, or copy them to a folder"
EXAMPLE = "storm-window examples --copy ."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--copy", metavar="FOLDER", type=Path, help="copy them to this folder")


def run(options: argparse.Namespace) -> int:
    if options.copy is None:
        show("\n".join(map(str, bundled().values())))
        return exit_status.ANSWERED
    copies = {options.copy / name: file.read_bytes() for name, file in bundled().items()}
    with write_errors(options.copy):
        for path, content in copies.items():
            if path.exists() and path.read_bytes() != content:
                raise QueryError(
                    f"{path} exists and differs from the example. Choose another folder."
                )
        options.copy.mkdir(parents=True, exist_ok=True)
    for path, content in copies.items():
        write_atomically(path, [content])
        show(path)
    return exit_status.ANSWERED
