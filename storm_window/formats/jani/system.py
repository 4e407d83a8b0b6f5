"""A JANI document's system: its automata, and the vectors that synchronise them."""

from collections import Counter
from collections.abc import Collection
from typing import Any

from storm_window.lowering.commands import Place
from storm_window.support.errors import PlacedError, counted, unknown


def instances(document: Any) -> list[tuple[str, Any, int]]:
    """An automaton of its own for each element of the system: its name, text and position."""
    written = {automaton["name"]: automaton for automaton in document["automata"]}
    uses, first, repeated = Counter[str](), {}, []
    for position, element in enumerate(document["system"]["elements"]):
        if (name := element["automaton"]) not in written:
            raise PlacedError(f"its system has an {unknown('automaton', str(name), written)}")
        uses[name] += 1
        if uses[name] == 1:
            first[name] = (name, written[name], position)
        else:
            repeated.append((f"{name}_{uses[name]}", written[name], position))
    if not first:
        raise PlacedError("its system has no automaton. Add one to its elements.")
    return [*(first[name] for name in written if name in first), *repeated]


def check_action(action: Any, declared: Collection[str]) -> None:
    if action and action not in declared:
        raise PlacedError(f"{unknown('action', str(action), declared)} Declare it under actions.")


def vectors_of(system: Any, actions: Collection[str], file: Place) -> list[Any] | None:
    """None if the system has no entry for them."""
    for number, vector in enumerate(system.get("syncs", []), 1):
        with file.at(None, f"synchronisation vector {number}").blamed():
            taken, due = vector["synchronise"], len(system["elements"])
            if len(taken) != due:
                raise PlacedError(
                    f"it has {counted(len(taken), 'action')}, and the system has "
                    f"{counted(due, 'element')}. Give an action or null for each element."
                )
            if not any(taken):
                raise PlacedError("no automaton takes part in it. Name an action, or remove it.")
            for action in (*taken, vector.get("result")):
                check_action(action, actions)
    return [*system["syncs"]] if "syncs" in system else None
