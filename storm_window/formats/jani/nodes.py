"""Pieces of the JANI document that Storm gets. An array in it is always flat, and never empty."""

import json
from collections.abc import Sequence
from typing import Any

from storm_window.formats.jani.network import Declaration
from storm_window.lowering import terms
from storm_window.lowering.printing import jani_node
from storm_window.lowering.terms import Term


def node(term: Term) -> Any:
    return jani_node(term, _read)


def _read(alias: str) -> Any:
    """Storm calls an array's elements NAME_at_0 and so on."""
    array, _, place = alias.partition("_at_")
    return {"op": "aa", "exp": array, "index": int(place)} if place else alias


def element_alias(variable: Declaration, position: int, alias: str) -> str:
    return f"{alias}_at_{position}" if variable.dimensions else alias


def bounded(low: int, high: int) -> Any:
    return {"kind": "bounded", "base": "int", "lower-bound": low, "upper-bound": high}


def declaration(variable: Declaration, alias: str, kind: Any, initial: Sequence[Any]) -> Any:
    """`kind` is the type of each element, and `initial` has the value of each or of none."""
    if not variable.dimensions:
        return {"name": alias, "type": kind} | ({"initial-value": initial[0]} if initial else {})
    value = {"initial-value": {"op": "av", "elements": [*initial]}} if initial else {}
    return {"name": alias, "type": {"kind": "array", "base": kind}} | value


def assignment(variable: Declaration, alias: str, position: Term, value: Term, index: int) -> Any:
    reference: Any = alias
    if variable.dimensions:
        # A position outside the array is reported later, in the user's words.
        if position.low < 0 or position.high >= len(variable.scalar_names):
            position = terms.clamped(position, 0, len(variable.scalar_names) - 1)
        reference = {"op": "aa", "exp": alias, "index": node(position)}
    return {"ref": reference, "value": node(value), "index": index}


def text_of(document: Any) -> str:
    """JSON in which long numbers keep every digit."""
    text = json.dumps(document, ensure_ascii=False, default=lambda number: f"\0{number:f}\0")
    return text.replace('"\\u0000', "").replace('\\u0000"', "")
