"""This module writes a Mealy machine as JSON, and binds such a file to its model again."""

import json
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain, pairwise

import numpy as np

from storm_window.mdp.model import ModelData
from storm_window.strategy.documents import document_chunks
from storm_window.strategy.file import (
    FORMAT,
    MIXED_VERSION,
    PURE_VERSION,
    StrategyFile,
    how_to_save,
)
from storm_window.strategy.identity import identity_of, key_columns, keys_in, row_texts
from storm_window.strategy.machine import MealyMachine
from storm_window.strategy.policy import Move, choice_meant, unrolled
from storm_window.support.errors import ModelError
from storm_window.support.numeric.arrays import Array, Indices, members, objects
from storm_window.support.numeric.spelling import ratio_text, stored_text

_RULES_PER_BATCH = 20_000
# Entries are formatted in batches, since json.dumps would be too slow for millions of rules.
# A pair lacks its closing brace, so that more can be added to it.
_PAIR = '{{"state": [{}], "memory": {}'.format
_RULE = '{}, "action": {}, "choice": {}, "next": [{}}}]}}'.format


def json_chunks(machine: MealyMachine) -> Iterator[bytes]:
    """Yield the file of a strategy, in pieces."""
    columns = key_columns(machine.model)
    head = {
        "format": FORMAT.name,
        "version": MIXED_VERSION if machine.is_mixed else PURE_VERSION,
        "query": machine.query,
        "model": identity_of(machine.model, columns),
        "variables": list(columns),
        "memory": [machine.memory_name(memory) for memory in range(len(machine.memory_names))],
    }
    if machine.constants:
        head["constants"] = machine.constants
    if machine.value is not None:
        # Only C needs these. A strategy of an earlier release has no value, and keeps its file.
        head |= {"value": machine.value, "actions": machine.model.action_names}
    if machine.failures is not None:
        head["failed"] = machine.failures
    entries = _Entries(machine, columns)
    batches = map(entries.rules, range(0, len(machine.choice), _RULES_PER_BATCH))
    yield from document_chunks(head, initial=entries.initial(), rules=chain.from_iterable(batches))


class _Entries:
    """This class spells the entries of a file's two sections."""

    def __init__(self, machine: MealyMachine, columns: dict[str, Array]) -> None:
        self._machine = machine
        states, self._key_of_node = np.unique(machine.state, return_inverse=True)
        self._keys = row_texts(columns.values(), states, ", ")
        self._actions = objects([json.dumps(name) for name in [*machine.model.action_names, ""]])
        self._needs_weight = machine.needs_weight()
        self._has_namesake = machine.has_namesake()
        self._local_choices = machine.local_choices()

    def _pairs(self, nodes: Indices | slice) -> list[str]:
        memories = self._machine.memory[nodes].tolist()
        return list(map(_PAIR, self._keys[self._key_of_node[nodes]], memories))

    def initial(self) -> list[str]:
        pairs = self._pairs(self._machine.entry)
        for place, probability in enumerate(self._machine.chances):
            pairs[place] += f', "chance": "{ratio_text(probability)}"'
        return [pair + "}" for pair in pairs]

    def rules(self, first: int) -> Iterator[str]:
        """Return the rules of the batch of nodes that begins at `first`."""
        machine = self._machine
        nodes = slice(first, first + _RULES_PER_BATCH)
        edge_start = machine.graph.branch_start[first : first + _RULES_PER_BATCH + 1]
        edges = slice(edge_start[0], edge_start[-1])
        steps = self._pairs(machine.successor[edges])
        for step in members(self._needs_weight[edges]).tolist():
            weights = list(map(stored_text, machine.paid(edges.start + step)))
            steps[step] += f', "weight": {json.dumps(weights)}'
        step_start = (edge_start - edges.start).tolist()
        choices = self._local_choices[nodes].tolist()
        for rule in members(self._has_namesake[nodes]).tolist():
            choices[rule] = f'{choices[rule]}, "namesake": true'
        return map(
            _RULE,
            self._pairs(nodes),
            self._actions[machine.model.choice_action[machine.choice[nodes]]],
            choices,
            ["}, ".join(steps[begin:end]) for begin, end in pairwise(step_start)],
        )


def bind_strategy(name: str, file: StrategyFile, model: ModelData) -> MealyMachine:
    """Return the file's strategy on this model, or raise a ModelError if they do not fit."""
    arena = model.arena
    advice = (
        f": {model.name} differs from it in its variables, transitions or probabilities. "
        "Use the same file and constants, or synthesise the strategy again."
    )
    keys = keys_in(file, name, model, advice)
    # `unrolled` asks for the moves in the order of the nodes, so this fills up edge by edge.
    edge_weights: list[tuple[Fraction, ...]] = []

    def missing(what: str, state: int) -> ModelError:
        return ModelError(
            f"{name} is damaged: it has no {what} {model.scope.describe(state)}. "
            f"Write it again with {how_to_save()}."
        )

    def move(state: int, memory: int) -> Move[int]:
        rule = file.rules.get((keys[state], memory))
        if rule is None:
            raise missing(f"rule for memory {memory} and the state", state)
        choice = choice_meant(model, state, rule.decision.choice)
        action = model.action_of(choice)
        if action != rule.decision.action:
            raise ModelError(
                f"{name}: in the state {model.scope.describe(state)}, choice "
                f"{rule.decision.choice} is the action {action!r}, not {rule.decision.action!r}. "
                "Correct the rule, or synthesise the strategy again."
            )
        memories = []
        unused = {key: outcomes.copy() for key, outcomes in rule.outcomes.items()}
        for target in arena.target[slice(*arena.branch_start[choice : choice + 2])].tolist():
            if not unused.get(keys[target]):
                raise missing("memory update for a step to the state", target)
            weights, following = unused[keys[target]].pop(0)
            edge_weights.append(weights)
            memories.append(following)
        return choice, memories

    initial = {state: file.initial[key] for state, key in enumerate(keys) if key in file.initial}
    for state in set(model.initial.tolist()) - initial.keys():
        raise missing("entry for the initial state", state)
    entries = {
        (state, memory): probability
        for state, distribution in initial.items()
        for memory, probability in distribution.items()
    }
    return replace(
        unrolled(model, entries, move, file.memory_names),
        query=file.query,
        stored_weights=edge_weights,
        chances=tuple(entries.values()) if len(entries) > len(initial) else (),
        failures=file.failures,
        value=file.value,
        constants=file.constants,
    )
