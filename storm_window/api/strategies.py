"""A controller, as users hold it."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from numbers import Integral
from random import Random
from typing import Any

import numpy as np

from storm_window.api.models import Model, data_of
from storm_window.model.data import ModelData
from storm_window.model.weights import Weights
from storm_window.storm.exporting import MODEL_SUFFIXES, with_original_states, write_model
from storm_window.storm.writing import float_model
from storm_window.strategy.chain import Chain
from storm_window.strategy.controller import draw, memory_after, require_strategy
from storm_window.strategy.dot_format import dot_chunks
from storm_window.strategy.dtcontrol_format import is_for_dtcontrol, write_dtcontrol
from storm_window.strategy.induced_chain import induced_chain
from storm_window.strategy.json_format import json_chunks, read_json
from storm_window.strategy.machine import MealyMachine
from storm_window.strategy.policy import from_object
from storm_window.strategy.policy_table import from_table
from storm_window.strategy.randomised import policy_chain
from storm_window.support.errors import ModelError, QueryError, counted
from storm_window.support.phases import phase
from storm_window.support.system.compression import compressed, read_text
from storm_window.support.system.files import (
    PathLike,
    output_format,
    write_atomically,
)
from storm_window.support.system.memory import resource_errors
from storm_window.support.tables import ROWS_SHOWN, html_table

STRATEGY_SUFFIXES = (".json", ".json.gz", ".dot", ".gv", ".csv", *MODEL_SUFFIXES)


class Strategy:
    """A Mealy machine over Storm's state numbers. Choices count from 0 within a state.

    It is pure, except that a lottery draws its first memory.
    """

    def __init__(self, machine: MealyMachine) -> None:
        self._machine = machine

    @property
    def memory_size(self) -> int:
        """Every memory is an int below this."""
        return len(self._machine.memory_names)

    def initial_memory(self, state: int, *, seed: int | None = None) -> int:
        """The memory to start with in `state`. A lottery draws it anew, unless `seed` is given."""
        return draw(self.lottery(state), Random(seed))

    def lottery(self, state: int) -> dict[int, Fraction]:
        """The chance of each memory to start with in `state`. A pure strategy has just one."""
        entries = self._machine.entry_of_state
        if state not in range(len(entries)) or entries[state] < 0:
            raise QueryError(
                f"{state!r} is not an initial state. To start anywhere, check with all_states=True."
            )
        machine = self._machine
        if not machine.chances:
            return {int(machine.memory[entries[state]]): Fraction(1)}
        places = np.flatnonzero(machine.state[machine.entry] == state).tolist()
        return {
            int(machine.memory[machine.entry[place]]): machine.chances[place] for place in places
        }

    def _json(self) -> Iterator[bytes]:
        return json_chunks(self._machine)

    def _node(self, state: int, memory: int) -> int:
        are_whole = isinstance(state, Integral) and isinstance(memory, Integral)
        node = self._machine.index.node(int(state), int(memory)) if are_whole else None
        if node is None:
            raise QueryError(
                f"this strategy never has the memory {memory} in the state {state}. "
                "Start from initial_memory, and call update after every step."
            )
        return node

    def choice(self, state: int, memory: int) -> int:
        """The choice to take in `state` with this `memory`, as its place in `model.actions`."""
        machine, node = self._machine, self._node(state, memory)
        return int(machine.choice[node] - machine.model.arena.choice_start[state])

    def update(
        self, memory: int, state: int, choice: int, successor: int, weight: object = None
    ) -> int:
        """The memory after a step.

        Args:
            memory: The memory before the step.
            state: The number of the state that the step leaves.
            choice: The choice that was taken there.
            successor: The number of the state that it led to.
            weight: What the step was paid. It is needed only where the choice can reach the
                successor with different weights. For a conjunction it may be a tuple, with a weight
                for each objective that reads one.
        """
        machine, node = self._machine, self._node(state, memory)
        first, end = machine.graph.branch_start[node : node + 2].tolist()
        nodes = machine.successor[first:end]
        ways = (machine.state[nodes] == successor).nonzero()[0].tolist()
        if not ways or choice != self.choice(state, memory):
            raise QueryError(
                f"the strategy takes choice {self.choice(state, memory)} in the state {state}, so "
                f"a step by choice {choice} to the state {successor} is not one of its own."
            )
        if len(ways) == 1:
            return int(machine.memory[nodes[ways[0]]])
        outcomes = [(machine.paid(first + way), int(machine.memory[nodes[way]])) for way in ways]
        return memory_after(outcomes, weight)

    @resource_errors()
    def induced_chain(self) -> Any:
        """A stormpy DTMC with the model's labels and rewards, and `original_states`."""
        archive, states = induced_chain(self._machine)
        return with_original_states(float_model(archive), states)

    @resource_errors()
    @phase("export")
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file.

        Args:
            path: It ends in .json or .json.gz for the controller, .dot for a drawing, .csv for
                dtControl, or .umb or .drn for the induced chain.
        """
        suffix, machine = output_format(path, STRATEGY_SUFFIXES), self._machine
        if suffix in MODEL_SUFFIXES:
            write_model(induced_chain(machine)[0], path)
        elif suffix == ".csv":
            write_dtcontrol(machine, path)
        elif suffix == ".json.gz":
            write_atomically(path, compressed(json_chunks(machine)))
        else:
            write_atomically(path, (json_chunks if suffix == ".json" else dot_chunks)(machine))

    def __repr__(self) -> str:
        rules, memories = len(self._machine.choice), self.memory_size
        kind = "lottery" if self._machine.chances else "strategy"
        return f"{kind} with {counted(rules, 'rule')} and {counted(memories, 'memory state')}"

    def _repr_html_(self) -> str:
        machine, model = self._machine, self._machine.model
        rows = [
            (
                model.scope.describe(machine.state[node]),
                machine.memory_name(machine.memory[node]),
                model.step_name(model.arena.branch_start[choice]),
            )
            for node, choice in enumerate(machine.choice[:ROWS_SHOWN])
        ]
        caption = repr(self) + f"; the first {ROWS_SHOWN}" * (len(machine.choice) > ROWS_SHOWN)
        return html_table(caption, ["state", "memory", "action"], rows)


@resource_errors()
def load_strategy(path: str | os.PathLike[str], model: Model | Any) -> Strategy:
    """Read a stored strategy.

    Args:
        path: A strategy saved as JSON, or a policy table in CSV.
        model: The model that it is for.
    """
    return Strategy(_read(path, data_of(model)))


def _read(path: PathLike, model: ModelData) -> MealyMachine:
    text = read_text(path)
    if is_for_dtcontrol(text):
        raise ModelError(
            f"{path} is a controller's export for dtControl, which leaves out how the memory "
            "changes. Save the strategy as .json, and give that file."
        )
    is_json = text.lstrip().startswith(("{", "["))
    return read_json(path, text, model) if is_json else from_table(model, str(path), text)


def chain_of(strategy: Any, model: ModelData, paid: Sequence[Weights]) -> Chain:
    """Of anything that `verify` takes as a strategy."""
    require_strategy(strategy)
    machine = _machine_of(strategy, model, paid)
    return Chain.of(machine) if machine else policy_chain(model, strategy)


def _machine_of(strategy: Any, model: ModelData, paid: Sequence[Weights]) -> MealyMachine | None:
    if isinstance(strategy, str | os.PathLike):
        return _read(strategy, model)
    if not isinstance(strategy, Strategy):
        return from_object(model, strategy, paid)
    machine = strategy._machine
    if machine.model is model:
        return machine
    if not all(map(np.array_equal, machine.model.arena.forward, model.arena.forward)) or any(
        machine.entry_of_state[model.initial] < 0
    ):
        raise ModelError("the strategy was made for another model. Synthesise it for this one.")
    return replace(machine, model=model)
