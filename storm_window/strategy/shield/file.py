"""A saved shield as plain Python objects."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from os import PathLike as OsPath
from pathlib import Path
from typing import Any, NamedTuple

from storm_window.strategy.controller import Key, damage_in
from storm_window.support.errors import ModelError
from storm_window.support.system.compression import read_text
from storm_window.support.system.files import PathLike

FORMAT, VERSION = "storm-window-shield", 1
_DECLARATION = re.compile(rf'"format"\s*:\s*"{FORMAT}"')
REWRITE = "Write it again with storm-window shield."


class Branch(NamedTuple):
    target: Key
    # Under each objective that reads weights; only where a choice has two branches to one target.
    weights: tuple[Fraction, ...]
    # What an environment would report of this step, if the model says.
    reward: Fraction | None
    terminal: bool | None


class Choice(NamedTuple):
    action: str
    branches: list[Branch]


@dataclass(frozen=True)
class ShieldFile:
    objective: str
    model: dict[str, Any]
    variables: list[str]
    actions: list[str]
    reward_digits: int | None
    memory_names: list[str]
    initial: dict[Key, int]
    choices: dict[Key, list[Choice]]
    # For each choice of the state: the memory after each of its branches, or None if forbidden.
    rules: dict[tuple[Key, int], list[list[int] | None]]

    def describe(self, state: Key) -> str:
        return str(dict(zip(self.variables, state, strict=True)))


def is_shield_file(path: object) -> bool:
    # A pipe can be read only once, so it is left to the reader of strategies.
    with suppress(ModelError, OSError):
        if isinstance(path, str | OsPath) and Path(path).is_file():
            return bool(_DECLARATION.search(read_text(path)))
    return False


def read_shield_file(path: PathLike) -> ShieldFile:
    return parse_shield(str(path), read_text(path))


def parse_shield(name: str, text: str) -> ShieldFile:
    with damage_in(name, REWRITE):
        document = json.loads(text)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ModelError(f"{name} is not a shield's file. Write one with storm-window shield.")
        if document["version"] != VERSION:
            raise ModelError(
                f"{name} has format version {document['version']}, but this storm-window reads "
                f"version {VERSION}. Upgrade storm-window."
            )
        file = _contents(document)
        _check(file)
        return file


def _branch(entry: dict[str, Any]) -> Branch:
    reward = Fraction(entry["reward"]) if "reward" in entry else None
    weights = tuple(map(Fraction, entry.get("weight", ())))
    return Branch(tuple(entry["state"]), weights, reward, entry.get("terminal"))


def _contents(document: dict[str, Any]) -> ShieldFile:
    choices = {
        tuple(entry["state"]): [
            Choice(str(choice["action"]), list(map(_branch, choice["next"])))
            for choice in entry["choices"]
        ]
        for entry in document["states"]
    }
    rules = {(tuple(rule["state"]), rule["memory"]): rule["next"] for rule in document["rules"]}
    if len(rules) != len(document["rules"]) or len(choices) != len(document["states"]):
        raise ValueError("a state or a rule is listed twice")
    digits = document["reward_digits"]
    return ShieldFile(
        str(document["objective"]),
        {key: document["model"][key] for key in ("name", "states", "fingerprint")},
        [str(name) for name in document["variables"]],
        [str(name) for name in document["actions"]],
        None if digits is None else int(digits),
        [str(name) for name in document["memory"]],
        {tuple(entry["state"]): entry["memory"] for entry in document["initial"]},
        choices,
        rules,
    )


def _check(file: ShieldFile) -> None:
    """Whatever the shield allows leads to a rule that allows something, so no run gets stuck."""
    needed = set(file.initial.items())
    for (state, memory), following in file.rules.items():
        if type(memory) is not int or memory not in range(len(file.memory_names)):
            raise ValueError(f"{memory!r} is not a valid memory")
        choices = file.choices.get(state, [])
        if len(state) != len(file.variables) or len(following) != len(choices):
            raise ValueError(f"a rule for {list(state)} does not fit that state's choices")
        for choice, memories in zip(choices, following, strict=True):
            if memories is not None:
                if len(memories) != len(choice.branches):
                    raise ValueError(f"a rule for {list(state)} does not fit that state's outcomes")
                needed.update(zip([b.target for b in choice.branches], memories, strict=True))
    for state, memory in needed:
        if not any(file.rules.get((state, memory), ())):
            raise ValueError(f"no rule allows anything in {list(state)} with memory {memory}")
