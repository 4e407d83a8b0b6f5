"""This module tells apart the kinds of strategy that a user can give, and reads each."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from storm_window.mdp.model import ModelData
from storm_window.mdp.weights import Weights
from storm_window.strategy.chain import Chain
from storm_window.strategy.controller import require_strategy
from storm_window.strategy.dtcontrol_format import is_for_dtcontrol
from storm_window.strategy.file import parse_strategy
from storm_window.strategy.json_format import bind_strategy
from storm_window.strategy.machine import MealyMachine
from storm_window.strategy.policy import from_scheduler, from_user_machine
from storm_window.strategy.policy_table import from_table
from storm_window.strategy.randomised import policy_chain
from storm_window.support.errors import ModelError, QueryError
from storm_window.support.system.compression import read_text
from storm_window.support.system.files import PathLike


def read_strategy(path: PathLike, model: ModelData) -> MealyMachine:
    """Read a strategy in JSON or a policy table in CSV. The content tells which it is."""
    name = str(path)
    text = read_text(path)
    if is_for_dtcontrol(text):
        raise ModelError(
            f"{name} is a controller's export for dtControl, which leaves out how the memory "
            "changes. Save the strategy as .json, and give that file."
        )
    if text.lstrip().startswith(("{", "[")):
        return bind_strategy(name, parse_strategy(name, text), model)
    return from_table(model, name, text)


def chain_under(strategy: object, model: ModelData, paid: Sequence[Weights]) -> Chain:
    """Return the chain that a machine, a file, a user's machine, a scheduler or a policy induces.

    A user's machine is told the weights of each step under `paid`.
    """
    require_strategy(strategy)
    if isinstance(strategy, MealyMachine):
        return Chain.of(_on_model(strategy, model))
    if isinstance(strategy, str | os.PathLike):
        return Chain.of(read_strategy(strategy, model))
    if hasattr(strategy, "initial_memory"):
        if not (hasattr(strategy, "choice") and hasattr(strategy, "update")):
            raise QueryError(
                f"a {type(strategy).__name__} is no strategy: it lacks the method choice or "
                "update. Give a strategy that picks one choice."
            )
        return Chain.of(from_user_machine(model, strategy, paid))
    if hasattr(strategy, "get_choice"):
        return Chain.of(from_scheduler(model, strategy))
    return policy_chain(model, strategy)


def _on_model(machine: MealyMachine, model: ModelData) -> MealyMachine:
    """Move a machine to a model with the same graph, whose probabilities may differ."""
    if machine.model is model:
        return machine
    has_same_graph = all(map(np.array_equal, machine.model.arena.forward, model.arena.forward))
    if not has_same_graph or (machine.entry_of_state[model.initial] < 0).any():
        raise ModelError("the strategy was made for another model. Synthesise it for this one.")
    return replace(machine, model=model)
