"""This module reads a saved shield into plain Python objects, without its model."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, Protocol, runtime_checkable

from storm_window.strategy.documents import Decision, Format, Key, MachineFile, header_of
from storm_window.support.documents import Json
from storm_window.support.errors import ModelError
from storm_window.support.system.compression import read_text
from storm_window.support.system.files import PathLike

VERSION = 1
FORMAT = Format("storm-window-shield", (VERSION,), "a shield's file")
WRITER = "storm-window shield"
_DECLARATION = re.compile(rf'"format"\s*:\s*"{FORMAT.name}"')


class Branch(NamedTuple):
    """A branch is one outcome of a choice of the model.

    Attributes:
        weights: Its weight under each objective that reads weights. They are given only if the
            choice has two branches to one target.
        reward: The reward that an environment would report of this step, if the model says.
        terminal: Whether an environment's episode would end with this step, if the model says.
    """

    target: Key
    weights: tuple[Fraction, ...]
    reward: Fraction | None
    terminal: bool | None


class Choice(NamedTuple):
    """A choice of the model has the name of its action, which may be empty, and its outcomes."""

    action: str
    branches: list[Branch]


@dataclass(frozen=True, kw_only=True)
class ShieldFile(MachineFile):
    """A shield file lists the model's steps once, and has a rule for each state and memory.

    Attributes:
        actions: The names of all the model's actions.
        reward_digits: The number of decimals to which the model's rewards were rounded, if any.
        initial: The memory to start with in each initial state.
        choices: All the choices of each state that has a rule.
        rules: A rule has, for each choice of its state, the memory after each of the branches. It
            has None for a choice that is forbidden.
    """

    objective: str
    actions: list[str]
    reward_digits: int | None
    initial: dict[Key, int]
    choices: dict[Key, list[Choice]]
    rules: dict[tuple[Key, int], list[list[int] | None]]

    def allowed(self, state: Key, memory: int) -> list[Decision]:
        rule = self.rules[state, memory]
        choices = enumerate(self.choices[state])
        return [Decision(choice.action, number) for number, choice in choices if rule[number]]

    def outcomes(self, state: Key, memory: int, choice: int) -> Iterator[tuple[Branch, int]]:
        """Return each branch of an allowed choice, with the memory after it."""
        memories = self.rules[state, memory][choice] or ()
        return zip(self.choices[state][choice].branches, memories, strict=True)


@runtime_checkable
class LiveShield(Protocol):
    """A live shield is a `Shield`, which cannot be imported without Storm."""

    def _as_file(self) -> ShieldFile: ...


def file_of(shield: LiveShield | PathLike) -> ShieldFile:
    if isinstance(shield, LiveShield):
        return shield._as_file()
    return parse_shield(str(shield), read_text(shield))


def declares_shield(text: str) -> bool:
    return bool(_DECLARATION.search(text))


def is_shield_file(path: object) -> bool:
    """Say whether this is the path of a file that declares itself a shield."""
    # A pipe can be read only once, so it is left to the reader of strategies.
    with suppress(ModelError, OSError):
        if isinstance(path, str | os.PathLike) and Path(path).is_file():
            return declares_shield(read_text(path))
    return False


def parse_shield(name: str, text: str) -> ShieldFile:
    with FORMAT.reading(name, text, WRITER) as document:
        choices = {
            tuple(entry["state"]): list(map(_choice, entry["choices"]))
            for entry in document["states"]
        }
        rules = {(tuple(rule["state"]), rule["memory"]): rule["next"] for rule in document["rules"]}
        if len(rules) != len(document["rules"]) or len(choices) != len(document["states"]):
            raise ValueError("a state or a rule is listed twice")
        digits = document["reward_digits"]
        file = ShieldFile(
            objective=str(document["objective"]),
            **header_of(document),
            actions=[str(action) for action in document["actions"]],
            reward_digits=None if digits is None else int(digits),
            initial={tuple(entry["state"]): entry["memory"] for entry in document["initial"]},
            choices=choices,
            rules=rules,
        )
        _check(file)
        return file


def _choice(entry: Json) -> Choice:
    return Choice(str(entry["action"]), list(map(_branch, entry["next"])))


def _branch(entry: Json) -> Branch:
    reward = Fraction(entry["reward"]) if "reward" in entry else None
    weights = tuple(map(Fraction, entry.get("weight", ())))
    return Branch(tuple(entry["state"]), weights, reward, entry.get("terminal"))


def _check(file: ShieldFile) -> None:
    """Raise a ValueError unless all that is allowed leads to a rule that allows something.

    So no run under the shield gets stuck.
    """
    needed = set(file.initial.items())
    for (state, memory), rule in file.rules.items():
        if type(memory) is not int or memory not in range(len(file.memory_names)):
            raise ValueError(f"{memory!r} is not a valid memory")
        choices = file.choices.get(state, [])
        if len(state) != len(file.variables) or len(rule) != len(choices):
            raise ValueError(f"a rule for {list(state)} does not fit that state's choices")
        for choice, memories in zip(choices, rule, strict=True):
            if memories is not None:
                if len(memories) != len(choice.branches):
                    raise ValueError(f"a rule for {list(state)} does not fit that state's outcomes")
                targets = [branch.target for branch in choice.branches]
                needed.update(zip(targets, memories, strict=True))
    for state, memory in needed:
        if not any(file.rules.get((state, memory), ())):
            raise ValueError(f"no rule allows anything in {list(state)} with memory {memory}")
