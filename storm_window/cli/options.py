"""The arguments that several commands share."""

import argparse
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from storm_window.support.errors import QueryError
from storm_window.support.numeric.rationals import Constant, read_constants

if TYPE_CHECKING:
    from storm_window.api.models import Model


def add_model(parser: argparse.ArgumentParser, constants: str = "N=3,K=2") -> None:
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


def loaded(
    options: argparse.Namespace, in_queries: Iterable[str]
) -> tuple["Model", dict[str, Constant]]:
    """The model, and the constants for its queries."""
    from storm_window.api.constants import for_the_model
    from storm_window.api.models import Model
    from storm_window.formats.loading import build_model, declarations_of
    from storm_window.formats.source import Source

    constants, source = read_constants(constant_texts(options)), Source.read(options.model)
    own = for_the_model(constants, declarations_of(source), set(in_queries))
    parametric = getattr(options, "parametric", False)
    return Model(
        build_model(source, {n: constants[n] for n in own}, parametric=parametric)
    ), constants


def check_output(path: str, options: argparse.Namespace) -> None:
    """Find out before the work, not after it, that its result could not be saved."""
    if not Path(path).parent.is_dir() or Path(path).is_dir():
        raise QueryError(f"cannot write {path}. Choose a file in a folder that exists.")
    for what, own in (("model", options.model), ("queries", getattr(options, "props", None))):
        if own and Path(path).resolve() == Path(own).resolve():
            raise QueryError(f"writing {path} would replace the {what}. Choose another name.")
