"""This module is the command `storm-window info`."""

import argparse

from storm_window.cli import exit_status
from storm_window.cli.console import show
from storm_window.cli.options import (
    add_model,
    constant_texts,
)
from storm_window.support.errors import StormWindowError
from storm_window.support.numeric.rationals import constant_text, read_constants

SUMMARY = "list the constants, variables, labels and reward structures that a query can use"
EXAMPLE = "storm-window info server.nm"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.readers.loading import declarations_of, outline_of
    from storm_window.readers.source import Source
    from storm_window.syntax.expressions.evaluation import constant
    from storm_window.syntax.expressions.scope import Scope
    from storm_window.syntax.expressions.tree import Name

    source = Source.read(options.model)
    constants = read_constants(constant_texts(options))
    declared = declarations_of(source)
    declared.check_known(source.name, constants)
    scope = Scope(constants=declared.defined).with_constants(constants)

    def described(name: str) -> str:
        if name not in scope.constants:
            return f"{name} (open {declared.open[name]})"
        if name in constants:
            return f"{name}={constant_text(constants[name])}"
        try:
            return f"{name}={constant_text(constant(Name(name), scope))}"
        except StormWindowError:  # It depends on an open one, or is irrational.
            return name

    outline = outline_of(source)
    sections = {
        "constants": [described(name) for name in [*declared.open, *declared.defined]],
        "variables": outline.variables,
        "formulas": outline.formulas,
        "labels": [f'"{name}"' for name in dict.fromkeys([*outline.labels, "init"])],
        "reward structures": [f'"{name}"' for name in outline.rewards],
    }
    for title, names in sections.items():
        show(f"{title}: {', '.join(names) or 'none'}")
    return exit_status.ANSWERED
