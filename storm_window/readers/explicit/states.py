"""This module reads what an explicit model says about its states: labels and variables' values."""

import re
from functools import partial

import numpy as np

from storm_window.readers.explicit.text import INDEX, Section
from storm_window.support.errors import ModelError
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Array, Mask, mask_of

_STORM_DECLARATION = re.compile(r"\s*#DECLARATION\s(.*?)#END", re.DOTALL)
_PRISM_DECLARATION = rf'({INDEX})[ \t]*=[ \t]*"([^"\n]*)"'
_TRUTH, _INTEGER = "(?i:true|false)", "[-+]?[0-9]{1,18}"
_COMMA = r"[ \t]*,[ \t]*"
_WITHOUT_PUNCTUATION = str.maketrans(":(),", "    ")


def read_labels(section: Section, states: int) -> dict[str, Mask]:
    """Return the states of each label, from a file in Storm's format or in PRISM's."""
    if declaration := _STORM_DECLARATION.match(section.text):
        return _storm_labels(declaration[1].split(), section[declaration.end() :], states)
    declared, body = section.without_comments().first_line(
        rf"(?:{_PRISM_DECLARATION}[ \t]*)+",
        'the names of the labels, as in 0="init" 1="goal", or between #DECLARATION and #END.',
    )
    pairs = re.findall(_PRISM_DECLARATION, declared)
    numbers_and_names = zip(*pairs, strict=True)
    if any(len(set(column)) < len(pairs) for column in numbers_and_names):
        raise section.fault(section.text.find(declared), "a label is declared twice. Remove one.")
    return _prism_labels({name: int(number) for number, name in pairs}, body, states)


def _storm_labels(names: list[str], body: Section, states: int) -> dict[str, Mask]:
    """Read lines such as `4 init goal`."""
    labels = {label: np.zeros(states, bool) for label in names}
    for line in re.finditer(r"\S[^\n]*", body.text):
        state, *held = line[0].split()
        if not re.fullmatch(INDEX, state) or int(state) >= states:
            raise body.fault(line.start(), f"expected a state from 0 to {states - 1}.")
        for label in held:
            if label not in labels:
                raise body.fault(line.start(), f"declare the label {label} at the top.")
            labels[label][int(state)] = True
    return labels


def _prism_labels(numbers: dict[str, int], body: Section, states: int) -> dict[str, Mask]:
    """Read lines such as `4: 0 2`, where each label goes by its number."""
    body.require_lines(
        rf"{INDEX}[ \t]*:(?:[ \t]*{INDEX}\b)*", "a state and its labels' numbers, as in 4: 0 2."
    )
    # Each colon becomes -1, which marks the number before it as a state.
    words = np.array(body.text.replace(":", " -1 ").split(), np.int64)
    is_colon = words < 0
    is_state = np.roll(is_colon, -1)
    is_label = ~is_colon & ~is_state
    state = words[is_state]
    label = words[is_label]
    # The line on which each label stands.
    line = np.cumsum(is_state)[is_label] - 1
    body.refuse(state >= states, f"expected a state from 0 to {states - 1}.")
    undeclared = line[~np.isin(label, list(numbers.values()))]
    body.refuse(mask_of(undeclared, len(state)), "declare this label's number at the top.")
    return {name: mask_of(state[line[label == n]], states) for name, n in numbers.items()}


def read_variables(section: Section, states: int) -> Lazy[Array]:
    """Read PRISM's lines such as `4:(2,true)`. The first of them shows each variable's type."""
    declared, body = section.without_comments().first_line(
        r"\([^()\n]*\)", "the names of the variables, as in (x,y)."
    )
    names = declared.translate(_WITHOUT_PUNCTUATION).split()
    if len(set(names)) < len(names):
        raise section.fault(section.text.find(declared), "a variable is named twice. Rename one.")
    first_row = body.text.lstrip().partition("\n")[0].translate(_WITHOUT_PUNCTUATION).split()
    truths = {n for n, value in zip(names, first_row[1:], strict=False) if value[0] in "tTfF"}
    values = _COMMA.join(_TRUTH if name in truths else _INTEGER for name in names)
    body.require_lines(
        rf"{INDEX}[ \t]*:[ \t]*\([ \t]*{values}[ \t]*\)",
        f"a state's number, a colon, and a whole number or truth value for each of {declared}.",
    )
    digits = body.text.lower().replace("true", "1").replace("false", "0")
    words = digits.translate(_WITHOUT_PUNCTUATION).split()
    table = np.array(words, np.int64).reshape(-1, len(names) + 1)
    order = _rows_by_state(body, table[:, 0], states)
    return Lazy(
        {
            name: partial(np.asarray, table[order, place], bool if name in truths else np.int64)
            for place, name in enumerate(names, 1)
        }
    )


def _rows_by_state(body: Section, state: Array, states: int) -> Array:
    """Return the row of each state, which must have exactly one."""
    body.refuse(state >= states, f"expected a state from 0 to {states - 1}.")
    listed, first = np.unique(state, return_index=True)
    body.refuse(~mask_of(first, len(state)), "this repeats a state. Remove one.")
    if len(listed) < states:
        raise ModelError(
            f"{body.file} gives the variables of {len(listed):,} of the {states:,} states. "
            "Export the states and the transitions together."
        )
    return first
