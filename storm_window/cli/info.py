"""This module is the command `storm-window info`."""

import argparse
from typing import TYPE_CHECKING

from storm_window.cli import exit_status
from storm_window.cli.console import show
from storm_window.cli.options import (
    add_model,
    constant_texts,
    load_model,
    share_of,
)
from storm_window.support.errors import StormWindowError
from storm_window.support.numeric.rationals import constant_text, read_constants

if TYPE_CHECKING:
    from storm_window.api.models import Model

SUMMARY = "list the constants, variables, labels and reward structures that a query can use"
EXAMPLE = "storm-window info server.nm"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.readers.loading import declarations_of, kind_of_model, outline_of
    from storm_window.readers.source import Source
    from storm_window.syntax.expressions.evaluation import constant
    from storm_window.syntax.expressions.scope import Scope
    from storm_window.syntax.expressions.tree import Name

    share = share_of(options)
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
    if share is not None or kind_of_model(source).has_intervals:
        if missing := [name for name in declared.open if name not in constants]:
            show(f"intervals: to see them, give {', '.join(missing)} with --const")
        else:
            _show_intervals(load_model(options, ())[0])
    return exit_status.ANSWERED


def _show_intervals(model: "Model") -> None:
    from storm_window.api.interval_summary import interval_facts

    show(model)
    for title, text in interval_facts(model):
        show(f"{title}: {text}")
