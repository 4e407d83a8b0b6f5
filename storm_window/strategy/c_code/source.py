"""This module writes the text of NAME.c, which is the tables and the code that reads them."""

from collections.abc import Sequence

import numpy as np

from storm_window.strategy.c_code.rules import INT64, Rules
from storm_window.strategy.c_code.spelling import encoded, string_literal
from storm_window.strategy.c_code.tables import Tables
from storm_window.strategy.c_code.templates import c_type, filled
from storm_window.support.numeric.arrays import Array, members

_LINE_WIDTH = 100
_INDENT = "    "
_POINTER_BYTES = 4


def source_text(rules: Rules, tables: Tables, prefix: str, header: str, checksum: str) -> str:
    """Return the source, in which `header` is the text that gets the declarations."""
    arrays = tables.arrays
    fields = {
        "header": header,
        "checksum": checksum,
        "action_names": _lines([string_literal(action.name) for action in tables.actions]),
        "action_count": len(tables.actions),
        "word_type": c_type(arrays["rule_keys"]),
        "move_type": c_type(arrays["item_moves" if rules.is_shield else "rule_moves"]),
        "key_words": tables.key_words,
        **{name: _definition(f"{prefix}_{name}", array) for name, array in arrays.items()},
    }
    return filled("template.c", rules, tables, prefix, fields)


def table_bytes(tables: Tables) -> int:
    """Return the size of all constant data on a 32-bit device, without padding."""
    names = sum(len(encoded(action.name)) + 1 + _POINTER_BYTES for action in tables.actions)
    return names + sum(array.nbytes for array in tables.arrays.values())


def _definition(identifier: str, array: Array) -> str:
    opening = f"static const {c_type(array)} {identifier}[{len(array)}] = {{"
    literals = list(map(("{}u" if array.dtype == np.uint64 else "{}").format, array.tolist()))
    # C reads a negative number as minus a positive one, and 2^63 is too large for that.
    for place in members(array == INT64.start).tolist():
        literals[place] = "INT64_MIN"
    one_line = f"{opening}{', '.join(literals[:_LINE_WIDTH])}}};"
    return one_line if len(one_line) <= _LINE_WIDTH else f"{opening}\n{_lines(literals)}\n}};"


def _lines(literals: Sequence[str]) -> str:
    """Return the entries of an array, with as many on each line as surely fit."""
    count = max(1, (_LINE_WIDTH - len(_INDENT)) // (max(map(len, literals)) + len(", ")))
    starts = range(0, len(literals), count)
    return ",\n".join(_INDENT + ", ".join(literals[start : start + count]) for start in starts)
