"""This module writes the text of NAME.h, for a firmware engineer who knows nothing of this tool."""

import textwrap
from collections.abc import Sequence
from fractions import Fraction

from storm_window.strategy.c_code.actions import Action
from storm_window.strategy.c_code.payments import Payments
from storm_window.strategy.c_code.rules import Rules, Variable
from storm_window.strategy.c_code.source import table_bytes
from storm_window.strategy.c_code.spelling import commented, identifiers
from storm_window.strategy.c_code.tables import Tables
from storm_window.strategy.c_code.templates import c_type, filled
from storm_window.strategy.documents import STATE_NUMBER
from storm_window.support.errors import counted
from storm_window.support.numeric.arrays import distinct_rows
from storm_window.support.numeric.spelling import shortest_text

# Every header begins with this, by which it is told from one that a person wrote.
SIGNATURE = "/* Written by storm-window."
_COMMENT_WIDTH = 100
_EXAMPLES_SHOWN = 8


def header_text(rules: Rules, tables: Tables, prefix: str, checksum: str) -> str:
    fields = {
        "introduction": _introduction(rules),
        "start": _start(rules),
        "table_bytes": f"{table_bytes(tables):,}",
        "checksum": checksum,
        "variables": _variables(rules.variables, prefix),
        "action_notes": _action_notes(rules, tables.actions, prefix),
        "actions": _actions(tables.actions, prefix),
        "members": _members(rules, tables),
        "weights": _weights(tables.payments),
        "weight_count": len(tables.payments.units),
    }
    return filled("template.h", rules, tables, prefix, fields)


def _paragraph(text: str, title: str = "") -> str:
    """Return lines of a comment. A title stands before the first, and the rest are indented."""
    return textwrap.fill(
        commented(text),
        _COMMENT_WIDTH,
        initial_indent=f" * {title}",
        subsequent_indent=f" * {' ' * len(title)}",
        break_on_hyphens=False,
    )


def _fact(name: str, text: str) -> str:
    """Return a query or a value on one line, so that it can be searched for and copied."""
    return f" *     {name + ':':13}{commented(text)}"


def _introduction(rules: Rules) -> str:
    if rules.is_shield:
        purpose = (
            "This is a shield. Your code picks the actions, and the shield says at each step which "
            "are safe. As long as the device behaves like the model, every run that takes only "
            "allowed actions keeps this objective:"
        )
        facts = [_fact("Objective", rules.query), _fact("Value", "it is kept on every such run")]
    else:
        purpose = (
            "This is a controller. At each step you tell it the state of the device, and it tells "
            "you the action to take. As long as the device behaves like the model, it achieves the "
            "value of this query:"
        )
        facts = [
            _fact("Query", rules.query or "not recorded"),
            _fact("Value", rules.value or "not recorded; storm-window verify computes it"),
        ]
    if rules.constants:
        facts.append(_fact("Constants", rules.constants))
    model = rules.model
    memories = counted(int(rules.memory.max()) + 1, "memory state")
    facts += [
        _fact("Model", f"{model['name']} (states: {model['states']})"),
        _fact("Fingerprint", str(model["fingerprint"])),
        _fact("Size", f"{counted(len(rules.memory), 'rule')} and {memories}"),
    ]
    return "\n".join([f"{SIGNATURE} Do not edit it.", " *", _paragraph(purpose), " *", *facts])


def _start(rules: Rules) -> str:
    first, _ = distinct_rows([variable.values[rules.entry] for variable in rules.variables])
    states = [
        ", ".join(f"{variable.name} = {variable.values[rule]}" for variable in rules.variables)
        for rule in rules.entry[first[:_EXAMPLES_SHOWN]].tolist()
    ]
    which = "this state" if len(first) == 1 else f"one of {len(first):,} states"
    such_as = ", such as" if len(first) > len(states) else ""
    lines = [_paragraph(state, title="    ") for state in states]
    return "\n".join([f" * A run must start in {which}{such_as}:", *lines])


def _aligned(rows: Sequence[tuple[str, str]]) -> str:
    """Return lines of code, each with its remark in a comment beside it."""
    width = min(max(len(code) for code, _ in rows), _COMMENT_WIDTH // 2)
    return "\n".join(f"    {code:{width}} /* {commented(remark)} */" for code, remark in rows)


def _enumerators(rows: Sequence[tuple[str, str]]) -> str:
    """Return the body of an enum that counts from 0. Old C++ allows no comma after the last."""
    commas = [","] * (len(rows) - 1) + [""]
    return _aligned(
        [(f"{name} = {place}{commas[place]}", remark) for place, (name, remark) in enumerate(rows)]
    )


def _variables(variables: Sequence[Variable], prefix: str) -> str:
    spelt = identifiers([variable.name for variable in variables])
    rows = [(f"{prefix}_VARIABLE_{spelt[own.name]}", _range(own)) for own in variables]
    return _enumerators([*rows, (f"{prefix}_VARIABLES", "the length of `observed`")])


def _range(variable: Variable) -> str:
    text = f"{variable.name}: from {variable.least} to {variable.most}"
    if variable.name == STATE_NUMBER:
        return f"{text}; the state's number in the model, since no variables tell all states apart"
    return f"{text}, with 0 for false and 1 for true" if variable.is_boolean else text


def _actions(actions: Sequence[Action], prefix: str) -> str:
    spelt = identifiers([action.name for action in actions if action.name])
    rows = []
    for name, choice in actions:
        words = [prefix, "ACTION", spelt[name]] if name else [prefix, "ACTION"]
        if choice is None:
            rows.append(("_".join(words), name))
        else:
            why = f'has "{name}" more than once' if name else "gives it no name"
            rows.append(
                (f"{'_'.join(words)}_CHOICE_{choice}", f"choice {choice}, where a state {why}")
            )
    return _enumerators(rows)


def _action_notes(rules: Rules, actions: Sequence[Action], prefix: str) -> str:
    notes = []
    if any(action.choice is not None for action in actions):
        notes.append("A state's choices count from 0, in the order in which the model has them.")
    if rules.model_actions is None:
        notes.append(
            "The saved strategy did not list the model's actions, so other code for this model may "
            f"number them otherwise. If a state has one name twice, {prefix}_choice() says which."
        )
    return "".join(f"\n{_paragraph(note)}" for note in notes)


def _members(rules: Rules, tables: Tables) -> str:
    arrays = tables.arrays
    moves = arrays["item_moves" if rules.is_shield else "rule_moves"]
    rows = [
        (f"{c_type(arrays['rule_keys'])} key[{tables.key_words}];", "the last state, packed"),
        (f"{c_type(arrays['outcome_memories'])} memory;", "as numbered in the JSON file"),
        (f"{c_type(moves)} move;", "the last action, with what can follow it"),
    ]
    if rules.is_shield:
        rows.append((f"{c_type(arrays['rule_menus'])} menu;", "what the last state allows"))
        rows.append(("bool awaits_action;", "whether an observation came last"))
    if rules.failures is not None:
        rows.append(("bool has_failed;", "whether a window has failed, or is bound to"))
    if rules.is_lottery:
        rows.append(("bool has_ticket;", "whether the random bits were passed"))
        rows.append(("uint64_t ticket;", "what they were turned into"))
    return _aligned(rows)


def _weights(payments: Payments) -> str:
    lines = []
    for place, unit in enumerate(payments.units):
        numbers = sorted({row[place] for row in payments.rows})
        shown = ", ".join(map(str, numbers[:_EXAMPLES_SHOWN]))
        more = f", and more up to {numbers[-1]}" if len(numbers) > _EXAMPLES_SHOWN else ""
        which = "the weight" if len(payments.units) == 1 else f"weight number {place + 1}"
        text = f"{which}{_scaling(unit)}. Where it is read, it is one of {shown}{more}."
        lines.append(_paragraph(text, title=f"    paid[{place}] is "))
    return "\n".join(lines)


def _scaling(unit: Fraction) -> str:
    if unit == 1:
        return ""
    if unit.numerator == 1:
        return f", times {shortest_text(1 / unit)}"
    return f", divided by {shortest_text(unit)}"
