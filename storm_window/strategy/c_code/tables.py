"""This module lays the rules out as the tables that `template.c` reads.

A controller refuses a state that cannot follow its last action, so the tables must hold every
outcome of every rule. They stay small because an outcome is stored as the change of the key, and
not as the key: a command changes the variables alike in many states. So many rules share a move,
which is a choice with its list of outcomes. A shield's rules share menus of moves in the same way.

Move 0 starts a run. It leads from the key 0 to each initial state.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from storm_window.strategy.c_code.actions import Action, numbered_actions
from storm_window.strategy.c_code.keys import packed
from storm_window.strategy.c_code.payments import Payments, payments_of
from storm_window.strategy.c_code.rules import Rules
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    count_up,
    distinct_rows,
    gather_rows,
    indices,
    members,
    offsets_of,
)

# A lottery is drawn with one of so many tickets.
_TICKETS = 2**64
# Each of these converts to int64_t without a change, so C compares it rightly with an observation.
_INTEGER_TYPES = "uint8", "int8", "uint16", "int16", "uint32", "int32", "int64"


@dataclass(frozen=True, eq=False)
class Tables:
    """The tables are C's constant arrays, with what the header must say of their numbers.

    Attributes:
        arrays: Each array by its name in `template.c`, which explains it. It has its type in C.
        key_words: The length of a key.
    """

    arrays: dict[str, Array]
    key_words: int
    actions: list[Action]
    payments: Payments


def tables_of(rules: Rules) -> Tables:
    keys = packed(rules.variables)
    _, state_of_rule = distinct_rows(list(keys.of_rule.T))
    actions, action_of_choice = numbered_actions(rules)
    payments = payments_of(rules, state_of_rule)
    arrays = {
        "least": _narrow([variable.least for variable in rules.variables]),
        "most": _narrow([variable.most for variable in rules.variables]),
        "strides": np.array(keys.strides, keys.of_rule.dtype),
        "first_variable": _narrow(keys.first_variable),
    }
    move_of_choice, moves = _moves(rules, keys.of_rule, action_of_choice, payments.of_branch)
    order = np.lexsort((state_of_rule, rules.memory))
    rules_of_memory = np.bincount(rules.memory)
    arrays["first_rule"] = _narrow(offsets_of(rules_of_memory))
    arrays["rule_keys"] = keys.of_rule[order].ravel()
    if rules.is_shield:
        menu_of_rule, menus = _menus(rules.graph.choice_start, move_of_choice)
        arrays |= {"rule_menus": _narrow(menu_of_rule[order]), **menus}
    else:
        arrays["rule_moves"] = _narrow(move_of_choice[order])
    if rules.failures is not None:
        arrays["is_failure"] = _narrow(np.isin(count_up(len(rules_of_memory)), rules.failures))
    if payments.rows:
        arrays["payments"] = _narrow([weight for row in payments.rows for weight in row])
    return Tables(arrays | moves, keys.of_rule.shape[1], actions, payments)


def _moves(
    rules: Rules, keys: Array, action_of_choice: Indices, payment_of_branch: Indices
) -> tuple[Indices, dict[str, Array]]:
    """Return the move of each of the graph's choices, and the tables of moves and outcomes."""
    graph = rules.graph
    # The start of a run is put before the graph's choices, with a branch for each entry.
    of_start = np.zeros(len(rules.entry), np.int32)
    owner = np.concatenate([of_start, graph.branch_choice + 1])
    payment = np.concatenate([of_start, payment_of_branch])
    memory = rules.memory[np.concatenate([rules.entry, graph.target])]
    # Unsigned words wrap around, here as in C.
    change = np.concatenate([keys[rules.entry], keys[graph.target] - keys[graph.branch_state]])
    action = np.concatenate([[-1], action_of_choice])
    local_choice = np.concatenate([[-1], rules.local_choice])

    _, outcome = distinct_rows([*change.T, payment, memory])
    branches, _ = distinct_rows([owner, outcome])
    offsets = offsets_of(np.bincount(owner[branches], minlength=len(action)))
    first, move = distinct_rows([action, local_choice, _kinds_of_rows(offsets, outcome[branches])])
    first_outcome, places = gather_rows(offsets, first)
    stored = branches[places]
    arrays = {
        "move_actions": _narrow(action[first]),
        "move_choices": _narrow(local_choice[first]),
        "first_outcome": _narrow(first_outcome),
        "outcome_changes": change[stored].ravel(),
        "outcome_memories": _narrow(memory[stored]),
    }
    if payment.any():
        arrays["outcome_payments"] = _narrow(payment[stored])
    if rules.is_lottery:
        entries = stored[: first_outcome[1]].tolist()
        arrays["last_tickets"] = _last_tickets([rules.chances[entry] for entry in entries])
    return move[1:], arrays


def _menus(choice_start: Indices, move_of_choice: Indices) -> tuple[Indices, dict[str, Array]]:
    """Return the menu of each of a shield's rules, and the tables of menus."""
    first, menu = distinct_rows([_kinds_of_rows(choice_start, move_of_choice)])
    first_item, choices = gather_rows(choice_start, first)
    return menu, {"first_item": _narrow(first_item), "item_moves": _narrow(move_of_choice[choices])}


def _kinds_of_rows(offsets: Indices, entries: Indices) -> Indices:
    """Return a number for each row, which two rows share only if they have the same entries."""
    lengths = np.diff(offsets)
    kind = np.zeros(len(lengths), np.int32)
    for length in np.unique(lengths[lengths > 0]).tolist():
        rows = members(lengths == length)
        # As big-endian bytes, whole rows sort at once, and alike on every machine.
        matrix = entries[offsets[rows, None] + count_up(length)].astype(">u4")
        _, among_these = np.unique(matrix.view(f"V{4 * length}").ravel(), return_inverse=True)
        kind[rows] = kind.max() + 1 + indices(among_these)
    return kind


def _last_tickets(chances: Sequence[Fraction]) -> Array:
    """Return the last ticket that draws each entry. The entries of a state follow each other."""
    tickets = []
    total = Fraction(0)
    for chance in chances:
        total += chance
        tickets.append(math.ceil(total * _TICKETS) - 1)
        total %= 1  # The chances of each state add up to 1.
    return np.array(tickets, np.uint64)


def _narrow(numbers: Array | list[int]) -> Array:
    """Return the numbers in the narrowest integer type that holds them all."""
    array = np.asarray(numbers, np.int64)
    least, most = int(array.min()), int(array.max())
    ranges = (np.iinfo(name) for name in _INTEGER_TYPES)
    return array.astype(next(own.dtype for own in ranges if own.min <= least and most <= own.max))
