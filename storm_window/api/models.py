"""Loading a model."""

import os
from collections.abc import Mapping
from typing import Any

from storm_window.formats.built.file import built_chunks
from storm_window.formats.loading import build_model
from storm_window.formats.source import Source
from storm_window.formats.stored import read_stormpy
from storm_window.model.data import ModelData
from storm_window.support.errors import ModelError, QueryError, counted
from storm_window.support.numeric.rationals import read_constants
from storm_window.support.phases import phase
from storm_window.support.system.files import output_format, write_atomically
from storm_window.support.system.memory import resource_errors


class Model:
    """A built model, as `load` returns it. It serves any number of queries."""

    def __init__(self, data: ModelData) -> None:
        self._data = data

    @property
    def states(self) -> int:
        return self._data.arena.states

    @property
    def choices(self) -> int:
        return self._data.arena.choices

    @property
    def transitions(self) -> int:
        return self._data.transitions

    @property
    def initial_states(self) -> list[int]:
        return [int(state) for state in self._data.initial]

    def valuation(self, state: int) -> dict[str, int | bool]:
        """The values of the variables in a state."""
        return self._data.scope.valuation(self._checked(state))

    def actions(self, state: int) -> list[str]:
        """The action of each of the state's choices; empty for a command without one."""
        return self._data.actions_at(self._checked(state))

    @resource_errors()
    @phase("export")
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the built model to `path`, a .umb file, which `load` and Storm can read."""
        output_format(path, [".umb"])
        write_atomically(path, built_chunks(self._data))

    def _checked(self, state: int) -> int:
        if state not in range(self.states):
            raise QueryError(f"{state!r} is not a state: they go from 0 to {self.states - 1}.")
        return int(state)

    def __repr__(self) -> str:
        sizes = (self.states, "state"), (self.choices, "choice"), (self.transitions, "transition")
        kind = "Markov chain" if self._data.is_chain else "MDP"
        return f"{self._data.name}: {kind} with {', '.join(counted(*size) for size in sizes)}"


@resource_errors()
def load(
    path: str | os.PathLike[str] | Any,
    constants: Mapping[str, object] | None = None,
    *,
    parametric: bool = False,
) -> Model:
    """Build a PRISM, JANI, DRN, UMB or explicit model, or convert a stormpy model once.

    With `parametric`, real constants that are not given stay open in a chain's probabilities.
    """
    given = read_constants(constants)
    if isinstance(path, str | os.PathLike):
        return Model(build_model(Source.read(path), given, parametric=parametric))
    if given:
        raise ModelError("a built model has no open constants. Give them to check instead.")
    return Model(data_of(path))


def data_of(model: Model | Any) -> ModelData:
    if isinstance(model, Model):
        return model._data
    with phase("build"):
        return read_stormpy(model)
