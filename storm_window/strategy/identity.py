"""How a strategy file names states, and recognises its model, without Storm's numbering."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np

from storm_window.model.data import ModelData
from storm_window.strategy.controller import STATE_NUMBER
from storm_window.support.numeric.arrays import Array


def _mixed(*columns: Array | int) -> Array:
    """A 64-bit hash of each row. Stored files depend on it, so it must never change."""
    mixed = np.zeros(1, np.uint64)
    for column in columns:
        mixed = (mixed ^ np.asarray(column).astype(np.uint64)) + np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        mixed ^= mixed >> np.uint64(31)
    return mixed


def _state_hashes(columns: dict[str, Array], states: int) -> Array:
    hashes = np.zeros(states, np.uint64)
    for name, column in columns.items():
        hashes += _mixed(zlib.crc32(name.encode()), column)
    return hashes


def key_columns(model: ModelData) -> dict[str, Array]:
    """The variables, and the state's number too if they do not tell all states apart."""
    columns, states = dict(model.scope.variables), model.arena.states
    hashes = np.sort(_state_hashes(columns, states))
    if not columns or (hashes[1:] == hashes[:-1]).any():
        columns[STATE_NUMBER] = np.arange(states)
    return columns


def fingerprint(model: ModelData, columns: dict[str, Array]) -> str:
    """Of the states, choices and successors, and of the probabilities to about six digits."""
    arena, hashes = model.arena, _state_hashes(columns, model.arena.states)
    local = np.arange(arena.choices) - arena.choice_start[arena.choice_state]
    choices = _mixed(hashes[arena.choice_state], local)[arena.branch_choice]
    # An odd scale, so that no usual probability lies on the edge between two steps.
    odds = np.rint(model.probabilities.floats() * 1_000_003.141)
    return f"{int(_mixed(choices, hashes[arena.target], odds).sum()):016x}"


def identity_of(model: ModelData, columns: dict[str, Array]) -> dict[str, object]:
    name, states = Path(model.name).name, model.arena.states
    return {"name": name, "states": states, "fingerprint": fingerprint(model, columns)}


def is_for(
    model: ModelData, columns: dict[str, Array], identity: dict[str, Any], variables: list[str]
) -> bool:
    """Whether a file with this identity and these variables was made for the model."""
    return identity["fingerprint"] == fingerprint(model, columns) and {*variables} == {*columns}
