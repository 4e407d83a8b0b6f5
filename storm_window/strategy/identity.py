"""This module lets a file name states and recognise its model, without Storm's numbering.

Stored files depend on the hashes here, so those must never change.
"""

import json
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from storm_window.mdp.model import ModelData
from storm_window.strategy.documents import STATE_NUMBER, Key, MachineFile, ModelIdentity
from storm_window.support.errors import ModelError
from storm_window.support.numeric.arrays import Array, Indices, objects


def _row_hashes(*columns: Array | int) -> Array:
    """Return a 64-bit hash of each row. Each column is mixed in by a round of SplitMix64."""
    mixed = np.zeros(1, np.uint64)
    for column in columns:
        mixed = (mixed ^ np.asarray(column).astype(np.uint64)) + np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        mixed ^= mixed >> np.uint64(31)
    return mixed


def _state_hashes(columns: dict[str, Array], states: int) -> Array:
    """Return a hash of each state's values, which does not depend on the order of the variables."""
    hashes = np.zeros(states, np.uint64)
    for name, column in columns.items():
        hashes += _row_hashes(zlib.crc32(name.encode()), column)
    return hashes


def key_columns(model: ModelData) -> dict[str, Array]:
    """Return the variables, and the state's number too if they do not tell all states apart."""
    columns = dict(model.scope.variables)
    hashes = np.sort(_state_hashes(columns, model.arena.states))
    if not columns or (hashes[1:] == hashes[:-1]).any():
        columns[STATE_NUMBER] = np.arange(model.arena.states)
    return columns


def keys_of(columns: Iterable[Array]) -> list[Key]:
    """Return the key of each state."""
    return list(zip(*(column.tolist() for column in columns), strict=True))


def row_texts(columns: Iterable[Array], rows: Indices, separator: str) -> Array:
    """Return the values of each of these rows as one text, in JSON's spelling."""
    texts = []
    for column in columns:
        distinct, index = np.unique(column[rows], return_inverse=True)
        spellings = objects(json.dumps(distinct.tolist())[1:-1].split(", "))
        texts.append(spellings[index].tolist())
    return objects(list(map(separator.join, zip(*texts, strict=True))))


def _fingerprint(model: ModelData, columns: dict[str, Array]) -> str:
    """Hash the states, choices and successors, and the probabilities to about six digits.

    It is a sum over the branches, so the numbering of the states makes no difference.
    """
    arena = model.arena
    hashes = _state_hashes(columns, arena.states)
    local = np.arange(arena.choices) - arena.choice_start[arena.choice_state]
    choices = _row_hashes(hashes[arena.choice_state], local)[arena.branch_choice]
    # The scale is odd, so that no usual probability lies on the edge between two steps.
    rounded = np.rint(model.central_floats * 1_000_003.141)
    return f"{int(_row_hashes(choices, hashes[arena.target], rounded).sum()):016x}"


def identity_of(model: ModelData, columns: dict[str, Array]) -> ModelIdentity:
    return ModelIdentity(
        name=Path(model.name).name,
        states=model.arena.states,
        fingerprint=_fingerprint(model, columns),
    )


def _has_fingerprint(model: ModelData, columns: dict[str, Array], fingerprint: str) -> bool:
    """Tell whether the model has this fingerprint, or had it in the first release."""
    if fingerprint == _fingerprint(model, columns):
        return True
    if model.as_first_released is None:
        return False
    released = model.as_first_released()
    return fingerprint == _fingerprint(released, key_columns(released))


def keys_in(file: MachineFile, name: str, model: ModelData, advice: str) -> list[Key]:
    """Return the key by which a file names each of the model's states.

    If the file was made for another model, that is a ModelError, which ends in the `advice`.
    """
    columns = key_columns(model)
    has_the_variables = {*file.variables} == {*columns}
    if not (has_the_variables and _has_fingerprint(model, columns, file.model["fingerprint"])):
        raise ModelError(
            f"{name} was made for another model, {file.model['name']} with "
            f"{file.model['states']} states{advice}"
        )
    return keys_of(columns[variable] for variable in file.variables)
