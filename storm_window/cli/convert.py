"""This module is the command `storm-window convert`."""

import argparse
from pathlib import Path

from storm_window.cli import exit_status
from storm_window.cli.console import show
from storm_window.cli.outputs import check_output
from storm_window.support.errors import QueryError, counted

SUMMARY = "write a saved strategy or shield as C, without its model"
EXAMPLE = "storm-window convert server.json --output server.c"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a strategy or a shield: .json or .json.gz")
    parser.add_argument(
        "--output", metavar="NAME.c", required=True, help="the source; NAME.h is written beside it"
    )


def run(options: argparse.Namespace) -> int:
    from storm_window.strategy.c_code.files import read_rules
    from storm_window.strategy.c_code.writing import C_SUFFIX, write_c

    if Path(options.output).resolve() == Path(options.file).resolve():
        raise QueryError(f"writing {options.output} would replace the input. Choose another name.")
    check_output(options.output, [C_SUFFIX], options.file)
    rules = read_rules(options.file)
    write_c(rules, options.output)
    show(f"{options.output}: {rules.kind} with {counted(len(rules.memory), 'rule')}")
    return exit_status.ANSWERED
