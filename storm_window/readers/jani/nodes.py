"""This module writes pieces of the JANI document that Storm gets.

An array in that document is always flat, and never empty.
"""

import json
from collections.abc import Sequence

from storm_window.readers.jani.network import Declaration
from storm_window.readers.lowering import terms
from storm_window.readers.lowering.printing import jani_node
from storm_window.readers.lowering.terms import Term
from storm_window.support.documents import Json


def node(term: Term) -> Json:
    """Return a lowered term as a JANI expression."""
    return jani_node(term, _read)


def _read(alias: str) -> Json:
    """Return the expression that reads a variable, or the element that `element_alias` names."""
    array, _, position = alias.partition("_at_")
    return {"op": "aa", "exp": array, "index": int(position)} if position else alias


def element_alias(variable: Declaration, position: int, alias: str) -> str:
    """Return Storm's name for one of a variable's values: for an array, ALIAS_at_0 and so on."""
    return f"{alias}_at_{position}" if variable.dimensions else alias


def bounded(low: int, high: int) -> Json:
    """Return the type of the integers from `low` to `high`."""
    return {"kind": "bounded", "base": "int", "lower-bound": low, "upper-bound": high}


def declaration(variable: Declaration, alias: str, kind: Json, initial: Sequence[Json]) -> Json:
    """Declare a variable whose elements have the type `kind`. `initial` has all values or none."""
    if variable.dimensions:
        kind = {"kind": "array", "base": kind}
    entry = {"name": alias, "type": kind}
    if initial:
        elements = {"op": "av", "elements": [*initial]}
        entry["initial-value"] = elements if variable.dimensions else initial[0]
    return entry


def assignment(variable: Declaration, alias: str, position: Term, value: Term, index: int) -> Json:
    """Return the assignment to a variable or, in an array, to the element at this position."""
    reference: Json = alias
    if variable.dimensions:
        # A position outside the array is reported later, in the user's words.
        if position.low < 0 or position.high >= len(variable.scalar_names):
            position = terms.clamped(position, 0, len(variable.scalar_names) - 1)
        reference = {"op": "aa", "exp": alias, "index": node(position)}
    return {"ref": reference, "value": node(value), "index": index}


def text_of(document: Json) -> str:
    """Return the document as JSON text in which each Decimal keeps every digit."""
    # json can write a Decimal only as a string, so the quotes to be removed are marked with NUL.
    text = json.dumps(document, ensure_ascii=False, default=lambda number: f"\0{number:f}\0")
    return text.replace('"\\u0000', "").replace('\\u0000"', "")
