"""This module writes a shield as JSON, and binds such a file to its model again."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from storm_window.mdp.binding import Binder
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.model import ModelData
from storm_window.mdp.weights import Weights
from storm_window.strategy.documents import Key, document_chunks
from storm_window.strategy.identity import identity_of, key_columns, keys_in, keys_of
from storm_window.strategy.shield.file import FORMAT, VERSION, WRITER, Branch, Choice, ShieldFile
from storm_window.strategy.shield.machine import ShieldMachine
from storm_window.strategy.shield.rearranging import rearranged
from storm_window.support.documents import Json
from storm_window.support.errors import ModelError, StormWindowError
from storm_window.support.numeric.arrays import Mask, indices, offsets_of
from storm_window.support.numeric.spelling import stored_text
from storm_window.syntax.queries.terms import source


class _Steps:
    """This class lists a model's choices and branches as a shield's file has them."""

    def __init__(self, model: ModelData, keys: list[Key], weights: Sequence[Weights]) -> None:
        self.model = model
        self.keys = keys
        self._weights = weights
        self._terminal: Mask | None = None
        self._reward: Weights | None = None
        # These are the names that an environment's model has.
        if "state" in model.scope.variables:
            self._terminal = model.scope.labels.get("terminal")
            with suppress(StormWindowError):
                self._reward = Binder(model, {}).weights(source("reward"))

    def numbers(self, state: int) -> range:
        """Return the numbers, across the model, of a state's choices."""
        return range(*self.model.arena.choice_start[state : state + 2].tolist())

    def choices(self, state: int) -> list[Choice]:
        return [
            Choice(self.model.action_of(choice), self._branches(choice))
            for choice in self.numbers(state)
        ]

    def _branches(self, choice: int) -> list[Branch]:
        first, end = self.model.arena.branch_start[choice : choice + 2].tolist()
        targets = self.model.arena.target[first:end].tolist()
        paid = self._weights if len(set(targets)) < len(targets) else ()
        return [
            Branch(
                self.keys[target],
                tuple(weights.of(branch) for weights in paid),
                None if self._reward is None else self._reward.of(branch),
                None if self._terminal is None else bool(self._terminal[target]),
            )
            for branch, target in enumerate(targets, first)
        ]


def shield_chunks(machine: ShieldMachine) -> Iterator[bytes]:
    """Yield the file of a shield, in pieces."""
    model = machine.model
    columns = key_columns(model)
    keys = keys_of(columns.values())
    head = {
        "format": FORMAT.name,
        "version": VERSION,
        "objective": machine.objective,
        "model": identity_of(model, columns),
        "variables": list(columns),
        "actions": model.action_names,
        "reward_digits": model.reward_digits,
        "memory": machine.memory_names,
    }
    if machine.constants:
        head["constants"] = machine.constants
    initial = (
        {"state": keys[machine.state[node]], "memory": int(machine.memory[node])}
        for node in machine.entry
    )
    yield from document_chunks(
        head,
        initial=map(json.dumps, initial),
        states=map(json.dumps, _state_entries(machine, _Steps(model, keys, machine.weights))),
        rules=map(json.dumps, _rule_entries(machine, keys)),
    )


def _state_entries(machine: ShieldMachine, steps: _Steps) -> Iterator[Json]:
    for state in np.unique(machine.state).tolist():
        choices = [
            {"action": action, "next": list(map(_branch_entry, branches))}
            for action, branches in steps.choices(state)
        ]
        yield {"state": steps.keys[state], "choices": choices}


def _branch_entry(branch: Branch) -> Json:
    entry: Json = {"state": branch.target}
    if branch.weights:
        entry["weight"] = list(map(stored_text, branch.weights))
    if branch.reward is not None:
        entry["reward"] = stored_text(branch.reward)
    if branch.terminal is not None:
        entry["terminal"] = branch.terminal
    return entry


def _rule_entries(machine: ShieldMachine, keys: list[Key]) -> Iterator[Json]:
    first_choice = machine.model.arena.choice_start.tolist()
    allowed_start = machine.graph.choice_start.tolist()
    edge_start = machine.graph.branch_start.tolist()
    choice = machine.choice.tolist()
    memory_after = machine.memory[machine.graph.target].tolist()
    pairs = zip(machine.state.tolist(), machine.memory.tolist(), strict=True)
    for node, (state, memory) in enumerate(pairs):
        rule: list[list[int] | None] = [None] * (first_choice[state + 1] - first_choice[state])
        for allowed in range(allowed_start[node], allowed_start[node + 1]):
            local = choice[allowed] - first_choice[state]
            rule[local] = memory_after[edge_start[allowed] : edge_start[allowed + 1]]
        yield {"state": keys[state], "memory": memory, "next": rule}


def bind_shield(
    name: str, file: ShieldFile, model: ModelData, weights: Sequence[Weights]
) -> ShieldMachine:
    """Return the file's shield on this model, or raise a ModelError if they do not fit.

    The shield's user reports each step with these `weights`. They may differ from the file's only
    where the shield does not depend on them.
    """
    keys = keys_in(file, name, model, ". Use the same file and constants, or make a new shield.")
    steps = _Steps(model, keys, weights)
    state_of = {key: state for state, key in enumerate(keys)}
    if model.as_first_released:
        listed = file.choices.keys() & state_of.keys()
        file = rearranged(file, {key: steps.choices(state_of[key]) for key in listed})
    repriced = _repriced_choices(name, file, steps, state_of)
    node_of = {pair: node for node, pair in enumerate(file.rules)}
    allowed_counts = []
    choices = []
    targets = []
    for (key, memory), rule in file.rules.items():
        allowed_counts.append(sum(memories is not None for memories in rule))
        for local, choice in enumerate(steps.numbers(state_of[key])):
            if rule[local] is None:
                continue
            outcomes = file.outcomes(key, memory, local)
            pairs = [(branch.target, following) for branch, following in outcomes]
            # Two memories for one target mean that the shield depends on the weights here.
            if choice in repriced and len(set(pairs)) > len(dict(pairs)):
                raise ModelError(
                    f"{name} tells the outcomes in {file.describe(key)} apart by other weights "
                    "than this model and objective give them. Make a new shield."
                )
            choices.append(choice)
            targets += [node_of[pair] for pair in pairs]
    starts = [keys[state] for state in model.initial]
    if {*starts} != file.initial.keys():
        raise ModelError(f"{name} was made for other initial states. Make a new shield.")
    edge_start = offsets_of(np.diff(model.arena.branch_start)[choices])
    return ShieldMachine(
        model=model,
        objective=file.objective,
        graph=Arena(offsets_of(indices(allowed_counts)), edge_start, indices(targets)),
        state=indices([state_of[key] for key, _ in file.rules]),
        memory=indices([memory for _, memory in file.rules]),
        memory_names=file.memory_names,
        choice=indices(choices),
        entry=indices([node_of[key, file.initial[key]] for key in starts]),
        weights=weights,
    )


def _repriced_choices(
    name: str, file: ShieldFile, steps: _Steps, state_of: dict[Key, int]
) -> set[int]:
    """Return the choices whose branches have other numbers in the file than in the model.

    It is a ModelError if their actions or targets differ.
    """
    repriced = set()
    for key, listed in file.choices.items():
        actual = steps.choices(state_of[key]) if key in state_of else []
        if not actual or list(map(_outline, actual)) != list(map(_outline, listed)):
            raise ModelError(
                f"{name} lists other actions or outcomes in the state {list(key)} than "
                f"{steps.model.name} has. Write it again with {WRITER}."
            )
        for local, choice in enumerate(steps.numbers(state_of[key])):
            if actual[local] != listed[local]:
                repriced.add(choice)
    return repriced


def _outline(choice: Choice) -> tuple[str, list[Key]]:
    return choice.action, [branch.target for branch in choice.branches]
