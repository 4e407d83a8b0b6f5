"""Writing a machine as JSON, and binding such a file to its model again."""

import json
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import zip_longest

import numpy as np

from storm_window.model.data import ModelData
from storm_window.strategy.controller import (
    FORMAT,
    LOTTERY_VERSION,
    VERSION,
    Key,
    parse_strategy,
    saving,
)
from storm_window.strategy.identity import identity_of, is_for, key_columns
from storm_window.strategy.machine import MealyMachine
from storm_window.strategy.policy import Move, local_choice, unrolled
from storm_window.support.errors import ModelError
from storm_window.support.numeric.arrays import Array, Indices, members, objects
from storm_window.support.numeric.spelling import ratio_text, stored_text
from storm_window.support.system.files import PathLike

_RULES_PER_CHUNK = 20_000
_PAIR = '{{"state": [{}], "memory": {}'.format
_RULE = '{}, "action": {}, "choice": {}, "next": [{}}}]}}'.format


def row_texts(columns: list[Array], rows: Indices, separator: str) -> Array:
    """The values of some rows, in JSON's spelling."""
    texts = []
    for column in columns:
        distinct, index = np.unique(column[rows], return_inverse=True)
        texts.append(objects(json.dumps(distinct.tolist())[1:-1].split(", "))[index].tolist())
    return objects(list(map(separator.join, zip(*texts, strict=True))))


def json_chunks(machine: MealyMachine) -> Iterator[bytes]:
    model, columns = machine.model, key_columns(machine.model)
    states, state_of_node = np.unique(machine.state, return_inverse=True)
    state_texts = row_texts(list(columns.values()), states, ", ")

    def pairs(nodes: Indices | slice) -> list[str]:
        """Without their closing brace."""
        return list(map(_PAIR, state_texts[state_of_node[nodes]], machine.memory[nodes].tolist()))

    head = {
        "format": FORMAT,
        "version": LOTTERY_VERSION if machine.chances else VERSION,
        "query": machine.query,
        "model": identity_of(model, columns),
        "variables": list(columns),
        "memory": [machine.memory_name(memory) for memory in range(len(machine.memory_names))],
    }
    head |= {} if machine.failures is None else {"failed": machine.failures}
    lines = "".join(f'"{key}": {json.dumps(value)},\n' for key, value in head.items())
    chances = (f', "chance": "{ratio_text(chance)}"' for chance in machine.chances)
    initial = "},\n".join(map("".join, zip_longest(pairs(machine.entry), chances, fillvalue="")))
    yield f'{{\n{lines}"initial": [\n{initial}}}\n],\n"rules": [\n'.encode()
    actions = objects([json.dumps(name) for name in [*model.action_names, ""]])
    needs_weight, local = machine.needs_weight(), machine.local_choice
    for first in range(0, len(local), _RULES_PER_CHUNK):
        nodes = slice(first, first + _RULES_PER_CHUNK)
        bounds = machine.graph.branch_start[first : first + _RULES_PER_CHUNK + 1]
        edges = slice(bounds[0], bounds[-1])
        steps = pairs(machine.successor[edges])
        for edge in members(needs_weight[edges]).tolist():
            weights = list(map(stored_text, machine.paid(edge + edges.start)))
            steps[edge] += f', "weight": {json.dumps(weights)}'
        ends = (bounds - bounds[0]).tolist()
        rules = map(
            _RULE,
            pairs(nodes),
            actions[model.choice_action[machine.choice[nodes]]],
            local[nodes].tolist(),
            map("}, ".join, map(steps.__getitem__, map(slice, ends[:-1], ends[1:]))),
        )
        yield (",\n" * (first > 0) + ",\n".join(rules)).encode()
    yield b"\n]\n}\n"


def read_json(path: PathLike, text: str, model: ModelData) -> MealyMachine:
    file, columns = parse_strategy(str(path), text), key_columns(model)
    if not is_for(model, columns, file.model, file.variables):
        raise ModelError(
            f"{path} was made for another model, {file.model['name']} with "
            f"{file.model['states']} states: {model.name} differs from it in its variables, "
            "transitions or probabilities. Use the same file and constants, or synthesise the "
            "strategy again."
        )
    keys: list[Key] = list(zip(*(columns[name].tolist() for name in file.variables), strict=True))
    arena, weights = model.arena, list[tuple[Fraction, ...]]()

    def missing(what: str, state: int) -> ModelError:
        return ModelError(
            f"{path} is damaged: it has no {what} {model.scope.describe(state)}. "
            f"Write it again with {saving()}."
        )

    def move(state: int, memory: int) -> Move:
        if (rule := file.rules.get((keys[state], memory))) is None:
            raise missing(f"rule for memory {memory} and the state", state)
        choice = local_choice(model, state, rule.decision.choice)
        if (action := model.action_of(choice)) != rule.decision.action:
            raise ModelError(
                f"{path}: in the state {model.scope.describe(state)}, choice "
                f"{rule.decision.choice} is the action {action!r}, not {rule.decision.action!r}. "
                "Correct the rule, or synthesise the strategy again."
            )
        memories, left = [], {key: iter(outcomes) for key, outcomes in rule.outcomes.items()}
        for target in arena.target[slice(*arena.branch_start[choice : choice + 2])].tolist():
            if (outcome := next(left.get(keys[target], iter(())), None)) is None:
                raise missing("memory update for a step to the state", target)
            weights.append(outcome[0])
            memories.append(outcome[1])
        return choice, memories

    starts = {state: file.initial[key] for state, key in enumerate(keys) if key in file.initial}
    for state in set(model.initial.tolist()) - starts.keys():
        raise missing("entry for the initial state", state)
    lots = {
        (state, memory): chance for state, own in starts.items() for memory, chance in own.items()
    }
    machine = unrolled(model, lots, move, file.query, file.memory_names)
    chances = tuple(lots.values()) if len(lots) > len(starts) else ()
    return replace(machine, stored_weights=weights, chances=chances, failures=file.failures)
