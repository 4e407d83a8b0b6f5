"""This module reads a JANI document's system: its automata, and how they synchronise."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from storm_window.readers.lowering.commands import Place
from storm_window.support.documents import Json
from storm_window.support.errors import PlacedError, counted, unknown


class Instance(NamedTuple):
    """An instance is one element of the system. A repeated automaton gets NAME_2 and so on.

    Attributes:
        entry: The automaton as written.
        position: Its place among the system's elements.
    """

    name: str
    entry: Json
    position: int


def instances(document: Json) -> list[Instance]:
    """Return the system's elements in the order of their definitions, with repetitions last."""
    written = {automaton["name"]: automaton for automaton in document["automata"]}
    uses = Counter[str]()
    first = {}
    repeated = []
    for position, element in enumerate(document["system"]["elements"]):
        name = element["automaton"]
        if name not in written:
            raise PlacedError(f"its system has an {unknown('automaton', str(name), written)}")
        uses[name] += 1
        if uses[name] == 1:
            first[name] = Instance(name, written[name], position)
        else:
            repeated.append(Instance(f"{name}_{uses[name]}", written[name], position))
    if not first:
        raise PlacedError("its system has no automaton. Add one to its elements.")
    return [*(first[name] for name in written if name in first), *repeated]


def check_action(action: Json, declared: Collection[str]) -> None:
    """Refuse an action that is not declared. An empty or absent one is the silent action."""
    if action and action not in declared:
        raise PlacedError(f"{unknown('action', str(action), declared)} Declare it under actions.")


def vectors_of(system: Json, actions: Collection[str], file: Place) -> list[Json] | None:
    """Check and return the synchronisation vectors, or None if the system has no entry for them."""
    for number, vector in enumerate(system.get("syncs", []), 1):
        with file.at(None, f"synchronisation vector {number}").blamed():
            taken = vector["synchronise"]
            elements = len(system["elements"])
            if len(taken) != elements:
                raise PlacedError(
                    f"it has {counted(len(taken), 'action')}, and the system has "
                    f"{counted(elements, 'element')}. Give an action or null for each element."
                )
            if not any(taken):
                raise PlacedError("no automaton takes part in it. Name an action, or remove it.")
            for action in (*taken, vector.get("result")):
                check_action(action, actions)
    return [*system["syncs"]] if "syncs" in system else None
