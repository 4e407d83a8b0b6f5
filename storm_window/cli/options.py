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
        help="constants of the model and of the query; may be repeated",
    )
    parser.add_argument(
        "--widen",
        metavar=shares,
        help="make each probability an interval, from this share of itself less to as much more",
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
        help="limit on an unfolding (default: what fits in memory)",
    )


def add_accuracy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--exact", action="store_true", help="compute in rational numbers")
    parser.add_argument(
        "--precision",
        metavar="E",
        type=float,
        default=1e-6,
        help="the bounds are at most 2E apart (default: 1e-6)",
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
