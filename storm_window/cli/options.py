"""This module declares and reads the arguments that several commands share."""

import argparse
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING

from storm_window.support.errors import QueryError
from storm_window.support.numeric.rationals import Constant, read_constants

if TYPE_CHECKING:
    from storm_window.api.models import Model

SAFETY_OBJECTIVE = "DFW or DSW, or several joined by &"


def add_model(
    parser: argparse.ArgumentParser, constants: str = "N=3,K=2", shares: str = "0.1"
) -> None:
    """Add the model, --const and --widen. The help shows the examples `constants` and `shares`."""
    parser.add_argument(
        "model", metavar="MODEL", help="a PRISM, JANI, DRN, UMB or explicit .tra file"
    )
    parser.add_argument(
        "--const",
        metavar=constants,
        action="append",
        default=[],
        help="constants of the model and of the query; may be repeated. A name that neither "
        "uses is an error",
    )
    parser.add_argument(
        "--widen",
        metavar=shares,
        help="turn each probability p into an interval: 0.1 gives 0.9 p to 1.1 p",
    )


def add_objective(
    parser: argparse.ArgumentParser, description: str = "the text between a query's brackets"
) -> None:
    parser.add_argument("objective", metavar="OBJECTIVE", help=description)


def add_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-states",
        metavar="N",
        type=int,
        help="the most states of an unfolding, which is the model combined with the memory of its "
        "windows (default: what fits in memory)",
    )


def add_accuracy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--exact", action="store_true", help="compute in rational numbers")
    parser.add_argument(
        "--precision",
        metavar="E",
        type=float,
        default=1e-6,
        help="the proved bounds are at most 2E apart (default: 1e-6)",
    )
    add_limit(parser)


def constant_texts(options: argparse.Namespace) -> dict[str, str]:
    """Return the text of each constant's value, from all --const options."""
    texts: dict[str, str] = {}
    # A comma between braces belongs to a sweep's list.
    for item in filter(str.strip, re.split(r",(?![^{]*\})", ",".join(options.const))):
        name, sign, value = (part.strip() for part in item.partition("="))
        if not (name and sign and value):
            raise QueryError(
                f"--const {item} is not NAME=VALUE. Write it as in --const N=3,p=0.5, or a "
                "sweep's list as in --const 'L={4,8,16}'."
            )
        if texts.setdefault(name, value) != value:
            raise QueryError(f"--const gives {name} twice. Keep one value.")
    return texts


def share_of(options: argparse.Namespace) -> Fraction | None:
    """Return the share of --widen, if that was given."""
    from storm_window.api.models import checked_share

    if options.widen is None:
        return None
    if any(sign in options.widen for sign in ":{"):
        raise QueryError(f"--widen {options.widen} is a range or a list, which is for sweep.")
    return checked_share(options.widen)


def log_constants(options: argparse.Namespace) -> dict[str, str]:
    """Return the constants of a command that reads a log, each of which must be in use."""
    from storm_window.syntax.queries.names import names_in
    from storm_window.syntax.queries.parser import as_objective
    from storm_window.syntax.queries.terms import guard

    constants = constant_texts(options)
    guards = [] if options.where is None else [guard(options.where)]
    in_use = names_in(*as_objective(options.objective), *guards)
    for name in constants:
        if name not in in_use:
            raise QueryError(f"the objective does not use --const {name}. Check its spelling.")
    return constants


def load_model(
    options: argparse.Namespace, in_queries: Iterable[str], *, parametric: bool = False
) -> tuple["Model", dict[str, Constant]]:
    """Build the model with the constants that it declares, and return it with all constants.

    It is widened if --widen says so. Every other constant must be among the names `in_queries`.
    """
    from storm_window.api.constants import for_the_model
    from storm_window.api.models import Model
    from storm_window.readers.loading import build_model, declarations_of
    from storm_window.readers.source import Source

    constants = read_constants(constant_texts(options))
    share = share_of(options)
    source = Source.read(options.model)
    declared = for_the_model(constants, declarations_of(source), set(in_queries))
    data = build_model(source, {name: constants[name] for name in declared}, parametric=parametric)
    return Model(data) if share is None else Model(data).widened(share), constants
