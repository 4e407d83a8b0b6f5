"""This module fills in `template.h` and `template.c`.

In a template, `NAME` at the start of an identifier is the prefix, and `$field` is a piece of text.
The lines between `@if FEATURE` and `@end` are kept only with that feature, and those after an
`@else` only without it.
"""

import re
from collections.abc import Mapping
from importlib.resources import files
from string import Template

from storm_window.strategy.c_code.rules import Rules
from storm_window.strategy.c_code.tables import Tables
from storm_window.support.numeric.arrays import Array


def filled(
    template: str, rules: Rules, tables: Tables, prefix: str, fields: Mapping[str, object]
) -> str:
    features = {
        "shield": rules.is_shield,
        "lottery": rules.is_lottery,
        "failures": rules.failures is not None,
        "payments": bool(tables.payments.rows),
    }
    lines = []
    conditions: list[bool] = []
    for line in files(__package__).joinpath(template).read_text("utf-8").splitlines(keepends=True):
        match line.split():
            case ["@if", feature]:
                conditions.append(features[feature])
            case ["@else"]:
                conditions[-1] = not conditions[-1]
            case ["@end"]:
                conditions.pop()
            case _ if all(conditions):
                lines.append(line)
    # All is put in by one pass, so nothing in a user's text is taken for a field.
    text = re.sub(r"\bNAME(?=_)", "${prefix}", "".join(lines))
    return Template(text).substitute(fields, prefix=prefix)


def c_type(array: Array) -> str:
    """Return the type of an array's entries in C."""
    return f"{array.dtype.name}_t"
