"""This module reads a saved strategy into plain Python objects, without its model."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from storm_window.strategy.documents import Decision, Format, Key, MachineFile, Outcome, header_of
from storm_window.support.documents import Json
from storm_window.support.remedies import option

PURE_VERSION = 1
# Only a mixed strategy is written as this version. Older releases would take it for a pure one.
MIXED_VERSION = 2
FORMAT = Format("storm-window-strategy", (PURE_VERSION, MIXED_VERSION), "a strategy file")


class Rule(NamedTuple):
    """A rule says what to do in one state with one memory, and what to remember afterwards.

    Attributes:
        outcomes: For each successor, the ways to it in the order of the model's branches.
        has_namesake: Whether the file says that the state has another action of the same name.
    """

    decision: Decision
    outcomes: dict[Key, list[Outcome]]
    has_namesake: bool = False


@dataclass(frozen=True, kw_only=True)
class StrategyFile(MachineFile):
    """A strategy file is a Mealy machine over the keys of states.

    Attributes:
        initial: For each state where a run may start, the initial distribution over memories.
        rules: The rule of each state and memory.
        failures: As in `MealyMachine`.
        value: As in `MealyMachine`.
        actions: The names of all the model's actions, or None if the file does not list them.
    """

    query: str
    initial: dict[Key, dict[int, Fraction]]
    rules: dict[tuple[Key, int], Rule]
    failures: list[int] | None
    value: str | None = None
    actions: list[str] | None = None


def how_to_save() -> str:
    """Return the option or the call that writes a strategy, whichever the user can use."""
    return option("--strategy FILE.json", 'strategy.save("FILE.json")')


def parse_strategy(name: str, text: str) -> StrategyFile:
    with FORMAT.reading(name, text, how_to_save()) as document:
        memories = len(list(document["memory"]))
        rules = dict(_rule(entry, memories) for entry in document["rules"])
        if len(rules) != len(document["rules"]):
            raise ValueError("two rules are for the same state and memory")
        initial = _initial_distributions(document["initial"], memories)
        failures = None
        if "failed" in document:
            failures = [_index(memory, memories) for memory in document["failed"]]
        return StrategyFile(
            **header_of(document),
            query=str(document["query"]),
            initial=initial,
            rules=rules,
            failures=failures,
            value=str(document["value"]) if "value" in document else None,
            actions=list(map(str, document["actions"])) if "actions" in document else None,
        )


def _index(value: object, bound: float = math.inf) -> int:
    if type(value) is not int or not 0 <= value < bound:
        raise ValueError(f"{value!r} is not a valid choice or memory")
    return value


def _rule(entry: Json, memories: int) -> tuple[tuple[Key, int], Rule]:
    """Return the state and the memory that an entry of "rules" is for, and its rule."""
    outcomes: dict[Key, list[Outcome]] = {}
    for step in entry["next"]:
        weights = tuple(map(Fraction, step.get("weight", ())))
        memory = _index(step["memory"], memories)
        outcomes.setdefault(tuple(step["state"]), []).append((weights, memory))
    decision = Decision(str(entry["action"]), _index(entry["choice"]))
    rule = Rule(decision, outcomes, bool(entry.get("namesake")))
    return (tuple(entry["state"]), _index(entry["memory"], memories)), rule


def _initial_distributions(entries: Json, memories: int) -> dict[Key, dict[int, Fraction]]:
    initial: dict[Key, dict[int, Fraction]] = {}
    for entry in entries:
        distribution = initial.setdefault(tuple(entry["state"]), {})
        distribution[_index(entry["memory"], memories)] = Fraction(entry.get("chance", 1))
    for distribution in initial.values():
        if sum(distribution.values()) != 1 or min(distribution.values()) <= 0:
            raise ValueError("the chances of an initial state's memories do not add up to 1")
    return initial
