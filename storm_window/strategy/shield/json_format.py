"""Writing a shield as JSON, and binding such a file to its model again."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.model.binding import Binder
from storm_window.model.data import ModelData
from storm_window.model.weights import Weights
from storm_window.query.terms import source
from storm_window.strategy.controller import Key
from storm_window.strategy.identity import identity_of, is_for, key_columns
from storm_window.strategy.shield.file import FORMAT, REWRITE, VERSION, Branch, ShieldFile
from storm_window.strategy.shield.machine import ShieldMachine
from storm_window.support.errors import ModelError, StormWindowError
from storm_window.support.numeric.arrays import Array, indices, offsets_of
from storm_window.support.numeric.spelling import stored_text

_LINES_PER_CHUNK = 20_000


class _Steps:
    """What the file says of the model's steps."""

    def __init__(
        self, model: ModelData, columns: Iterable[Array], weights: Sequence[Weights]
    ) -> None:
        self.model, self.weights = model, weights
        self.keys: list[Key] = list(zip(*(column.tolist() for column in columns), strict=True))
        self.terminal, self.reward = None, None
        # These are the names that an environment's model has.
        if "state" in model.scope.variables:
            self.terminal = model.scope.labels.get("terminal")
            with suppress(StormWindowError):
                self.reward = Binder(model, {}).weights(source("reward"))

    def choices(self, state: int) -> range:
        return range(*self.model.arena.choice_start[state : state + 2].tolist())

    def branches(self, choice: int) -> list[Branch]:
        first, end = self.model.arena.branch_start[choice : choice + 2].tolist()
        targets = self.model.arena.target[first:end].tolist()
        weights = self.weights if len(set(targets)) < len(targets) else ()
        return [
            Branch(
                self.keys[target],
                tuple(paid.of(branch) for paid in weights),
                None if self.reward is None else self.reward.of(branch),
                None if self.terminal is None else bool(self.terminal[target]),
            )
            for branch, target in enumerate(targets, first)
        ]


def _branch_entry(branch: Branch) -> dict[str, Any]:
    entry = {
        "state": branch.target,
        "weight": list(map(stored_text, branch.weights)) or None,
        "reward": None if branch.reward is None else stored_text(branch.reward),
        "terminal": branch.terminal,
    }
    return {key: value for key, value in entry.items() if value is not None}


def _states(machine: ShieldMachine, steps: _Steps) -> Iterator[object]:
    for state in np.unique(machine.state).tolist():
        choices = [
            {"action": machine.model.action_of(c), "next": [*map(_branch_entry, steps.branches(c))]}
            for c in steps.choices(state)
        ]
        yield {"state": steps.keys[state], "choices": choices}


def _rules(machine: ShieldMachine, steps: _Steps) -> Iterator[object]:
    graph, first = machine.graph, machine.model.arena.choice_start.tolist()
    choice_start, branch_start = graph.choice_start.tolist(), graph.branch_start.tolist()
    choice, after = machine.choice.tolist(), machine.memory[graph.target].tolist()
    pairs = zip(machine.state.tolist(), machine.memory.tolist(), strict=True)
    for node, (state, memory) in enumerate(pairs):
        following: list[list[int] | None] = [None] * (first[state + 1] - first[state])
        for own in range(choice_start[node], choice_start[node + 1]):
            following[choice[own] - first[state]] = after[branch_start[own] : branch_start[own + 1]]
        yield {"state": steps.keys[state], "memory": memory, "next": following}


def _section(title: str, entries: Iterable[object]) -> Iterator[bytes]:
    lines, opening = map(json.dumps, entries), f',\n"{title}": [\n'
    while chunk := list(islice(lines, _LINES_PER_CHUNK)):
        yield (opening + ",\n".join(chunk)).encode()
        opening = ",\n"
    yield b"\n]"


def json_chunks(machine: ShieldMachine) -> Iterator[bytes]:
    model, columns = machine.model, key_columns(machine.model)
    steps = _Steps(model, columns.values(), machine.weights)
    head = {
        "format": FORMAT,
        "version": VERSION,
        "objective": machine.objective,
        "model": identity_of(model, columns),
        "variables": list(columns),
        "actions": model.action_names,
        "reward_digits": model.reward_digits,
        "memory": machine.memory_names,
    }
    yield ("{\n" + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in head.items())).encode()
    initial = (
        {"state": steps.keys[machine.state[node]], "memory": int(machine.memory[node])}
        for node in machine.entry
    )
    yield from _section("initial", initial)
    yield from _section("states", _states(machine, steps))
    yield from _section("rules", _rules(machine, steps))
    yield b"\n}\n"


def bound(
    name: str, file: ShieldFile, model: ModelData, weights: Sequence[Weights]
) -> ShieldMachine:
    """The file's shield on this model, where a step is reported with these weights."""
    columns = key_columns(model)
    if not is_for(model, columns, file.model, file.variables):
        raise ModelError(
            f"{name} was made for another model, {file.model['name']} with "
            f"{file.model['states']} states. Use the same file and constants, or make a new shield."
        )
    steps = _Steps(model, [columns[variable] for variable in file.variables], weights)
    number = {key: state for state, key in enumerate(steps.keys)}
    repriced = _check_steps(name, file, steps, number)
    node = {pair: place for place, pair in enumerate(file.rules)}
    counts, choices, targets = [], [], []
    for (key, _), following in file.rules.items():
        counts.append(sum(memories is not None for memories in following))
        own = zip(steps.choices(number[key]), file.choices[key], following, strict=True)
        for choice, (_, branches), memories in own:
            if memories is not None:
                pairs = list(zip([branch.target for branch in branches], memories, strict=True))
                if choice in repriced and len(set(pairs)) > len(dict(pairs)):
                    raise ModelError(
                        f"{name} tells the outcomes in {file.describe(key)} apart by other weights "
                        "than this model and objective give them. Make a new shield."
                    )
                choices.append(choice)
                targets += [node[pair] for pair in pairs]
    starts = [steps.keys[state] for state in model.initial]
    if {*starts} != file.initial.keys():
        raise ModelError(f"{name} was made for other initial states. Make a new shield.")
    branch_start = offsets_of(np.diff(model.arena.branch_start)[choices])
    return ShieldMachine(
        model,
        file.objective,
        Arena(offsets_of(indices(counts)), branch_start, indices(targets)),
        indices([number[key] for key, _ in file.rules]),
        indices([memory for _, memory in file.rules]),
        file.memory_names,
        indices(choices),
        indices([node[key, file.initial[key]] for key in starts]),
        weights,
    )


def _check_steps(name: str, file: ShieldFile, steps: _Steps, number: dict[Key, int]) -> set[int]:
    """The file must list the model's own steps. Gives the choices that it prices differently."""
    repriced = set()
    for key, listed in file.choices.items():
        choices = steps.choices(number[key]) if key in number else range(0)
        own = [(steps.model.action_of(choice), steps.branches(choice)) for choice in choices]
        shapes = [[(a, [b.target for b in bs]) for a, bs in side] for side in (own, listed)]
        if not own or shapes[0] != shapes[1]:
            raise ModelError(
                f"{name} lists other actions or outcomes in the state {list(key)} than "
                f"{steps.model.name} has. {REWRITE}"
            )
        repriced |= {c for c, ours, its in zip(choices, own, listed, strict=True) if ours != its}
    return repriced
