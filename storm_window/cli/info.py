"""storm-window info"""

import argparse

from storm_window.cli import options as shared
from storm_window.cli.console import show
from storm_window.support.errors import StormWindowError
from storm_window.support.numeric.rationals import constant_text, read_constants

SUMMARY = "list the constants, variables, labels and reward structures that a query can use"
EXAMPLE = "storm-window info server.nm"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.formats.loading import declarations_of, outline_of
    from storm_window.formats.source import Source
    from storm_window.language.evaluation import constant
    from storm_window.language.expressions import Name
    from storm_window.language.scope import Scope

    source, given = Source.read(options.model), read_constants(shared.constant_texts(options))
    declared = declarations_of(source)
    declared.check_known(source.name, given)
    scope = Scope(constants=declared.defined).with_constants(given)

    def described(name: str) -> str:
        if name not in scope.constants:
            return f"{name} (open {declared.open[name]})"
        if name in given:
            return f"{name}={constant_text(given[name])}"
        try:
            return f"{name}={constant_text(constant(Name(name), scope))}"
        except StormWindowError:  # It depends on an open one, or is irrational.
            return name

    outline = outline_of(source)
    for title, names in {
        "constants": [described(name) for name in [*declared.open, *declared.defined]],
        "variables": outline.variables,
        "formulas": outline.formulas,
        "labels": [f'"{name}"' for name in dict.fromkeys([*outline.labels, "init"])],
        "reward structures": [f'"{name}"' for name in outline.rewards],
    }.items():
        show(f"{title}: {', '.join(names) or 'none'}")
    return 0
