"""This module gives the actions the numbers that C returns and takes.

The model's named actions come first, so their numbers are the same in all its controllers and
shields. After them come the choices that a name does not identify.
"""

from typing import NamedTuple

import numpy as np

from storm_window.strategy.c_code.rules import Rules
from storm_window.support.numeric.arrays import Indices, distinct_rows, indices, objects

# Each gap in the numbers costs a name in C, so only small numbers are kept as the model has them.
_SMALL_NUMBERS = range(1_000)


class Action(NamedTuple):
    """An action has the number of its choice too, where its name is empty or not enough."""

    name: str
    choice: int | None = None


def numbered_actions(rules: Rules) -> tuple[list[Action], Indices]:
    """Return the actions in the order of their numbers, and the number of each kept choice."""
    sorted_names, rank = np.unique(objects(rules.action_names), return_inverse=True)
    name = rank[rules.action]
    needs_choice = rules.has_namesake | (sorted_names == "")[name]
    choice = rules.local_choice
    first, kind = distinct_rows([choice, name, needs_choice])
    used = [
        Action(sorted_names[name[kept]], int(choice[kept]) if needs_choice[kept] else None)
        for kept in first.tolist()
    ]
    candidates = [*(rules.model_actions or ()), *(action.name for action in used)]
    names = list(dict.fromkeys(filter(None, candidates)))
    actions = _first_actions(names, last_choice=int(choice.max()))
    number = {action: place for place, action in enumerate(dict.fromkeys([*actions, *used]))}
    return list(number), indices([number[action] for action in used])[kind]


def _first_actions(names: list[str], last_choice: int) -> list[Action]:
    """Return the actions from number 0 on, so that a name or a choice that is a number stays it."""
    if not names and last_choice in _SMALL_NUMBERS:
        return [Action("", choice) for choice in range(last_choice + 1)]
    if names and set(names) <= set(map(str, _SMALL_NUMBERS)):
        return [Action(str(number)) for number in range(max(map(int, names)) + 1)]
    return list(map(Action, names))
