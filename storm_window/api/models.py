"""Loading a model."""

import os
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from storm_window.formats.built.file import built_chunks
from storm_window.formats.loading import build_model
from storm_window.formats.source import Source
from storm_window.formats.stored import read_stormpy
from storm_window.language.expressions import Literal
from storm_window.model.data import ModelData
from storm_window.support.errors import ModelError, QueryError, counted
from storm_window.support.numeric.rationals import plain, read_constants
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

    @property
    def variables(self) -> list[str]:
        """The names of the variables, in the order of `valuation`."""
        return [*self._data.scope.variables]

    @property
    def labels(self) -> list[str]:
        """The names of the labels, which a query puts in double quotes."""
        return [*self._data.scope.labels]

    @property
    def rewards(self) -> list[str]:
        """The names of the reward structures."""
        return [*self._data.rewards]

    @property
    def constants(self) -> dict[str, int | bool | Fraction | float]:
        """The constants that have a value. It is a float only if it is irrational."""
        return {
            name: float(own.value) if own.is_rounded else plain(own.value)
            for name, own in self._data.scope.constants.items()
            if isinstance(own, Literal)
        }

    def valuation(self, state: int) -> dict[str, int | bool]:
        """The values of the variables in `state`, the number of a state."""
        return self._data.scope.valuation(self._checked(state))

    def actions(self, state: int) -> list[str]:
        """The action of each choice of `state`; empty for a command without one."""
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
    """Build a model from a file, or convert a stormpy model once for many queries.

    Args:
        path: A PRISM, JANI, DRN, UMB or explicit file; or a sparse stormpy DTMC or MDP.
        constants: Values for the constants that the model leaves open, as in {"N": 5, "p": "1/3"}.
        parametric: Whether real constants that are not given stay open in a chain's probabilities.
    """
    given = read_constants(constants)
    if isinstance(path, str) and "\n" in path and not os.path.exists(path):
        raise ModelError("load takes the path of a file. For a model's text, call loads.")
    if isinstance(path, str | os.PathLike):
        return Model(build_model(Source.read(path), given, parametric=parametric))
    if given:
        raise ModelError("a built model has no open constants. Give them to check instead.")
    return Model(data_of(path))


@resource_errors()
def loads(
    text: str, constants: Mapping[str, object] | None = None, *, parametric: bool = False
) -> Model:
    """Build a model from a string.

    Args:
        text: The model in PRISM's language or in JANI.
        constants: Values for the constants that the model leaves open, as in {"N": 5, "p": "1/3"}.
        parametric: Whether real constants that are not given stay open in a chain's probabilities.
    """
    if isinstance(text, str | os.PathLike) and os.path.isfile(text):
        raise ModelError(f"{text} is the path of a file, not a model's text. Call load.")
    if not isinstance(text, str | bytes):
        raise ModelError(f"expected a model's text, not {type(text).__name__}. Give a string.")
    source = Source("<text>", text if isinstance(text, bytes) else text.encode(errors="replace"))
    return Model(build_model(source, read_constants(constants), parametric=parametric))


def data_of(model: Model | Any) -> ModelData:
    if isinstance(model, str | os.PathLike):
        call = "loads(text)" if "\n" in str(model) else f"load({str(model)[:200]!r})"
        raise ModelError(
            f"expected a model, not a path or a text. Build it first: model = storm_window.{call}"
        )
    if isinstance(model, Model):
        return model._data
    with phase("build"):
        return read_stormpy(model)
