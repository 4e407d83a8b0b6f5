"""This module has `Model`, and `load` and `loads`, which build one from a file or a text."""

import os
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from storm_window.mdp.intervals import widened
from storm_window.mdp.model import ModelData
from storm_window.readers.built.file import built_chunks
from storm_window.readers.loading import build_model
from storm_window.readers.source import Source
from storm_window.readers.stored import read_stormpy
from storm_window.storm.handles import StormModel
from storm_window.support.errors import ModelError, QueryError, counted
from storm_window.support.numeric.rationals import exact_number, plain, read_constants
from storm_window.support.phases import phase
from storm_window.support.remedies import option
from storm_window.support.system.files import output_format, write_atomically
from storm_window.support.system.memory import resource_errors
from storm_window.syntax.expressions.tree import Literal


class Model:
    """A model is a built MDP or Markov chain, as `load` returns it. It serves many queries.

    Attributes:
        states: The number of states. They are numbered from 0.
        choices: The number of choices, over all states.
        transitions: The number of transitions, over all choices.
        initial_states: The numbers of the initial states.
        variables: The names of the variables, in the order of `valuation`.
        labels: The names of the labels, which a query puts in double quotes.
        rewards: The names of the reward structures.
        constants: The constants that have a value. It is a float only if it is irrational.
        has_intervals: Whether the probabilities are intervals, within which nature picks.

    Example:
        >>> model = sw.load("server.nm")
        >>> model.rewards
        ['energy', 'delay']
        >>> model.valuation(model.initial_states[0])["battery"]
        0
    """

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
        """These are the names of the variables, in the order of `valuation`."""
        return [*self._data.scope.variables]

    @property
    def labels(self) -> list[str]:
        """These are the names of the labels, which a query puts in double quotes."""
        return [*self._data.scope.labels]

    @property
    def rewards(self) -> list[str]:
        """These are the names of the reward structures."""
        return [*self._data.rewards]

    @property
    def constants(self) -> dict[str, int | bool | Fraction | float]:
        """These constants have a value, which is a float only if it is irrational."""
        return {
            name: float(literal.value) if literal.is_rounded else plain(literal.value)
            for name, literal in self._data.scope.constants.items()
            if isinstance(literal, Literal)
        }

    @property
    def has_intervals(self) -> bool:
        """This tells whether the probabilities are intervals, within which nature picks."""
        return self._data.has_intervals

    def valuation(self, state: int) -> dict[str, int | bool]:
        """Look up the variables in a state.

        Args:
            state: The number of the state.

        Returns:
            The value of each variable, by its name.

        Raises:
            QueryError: There is no such state.
        """
        return self._data.scope.valuation(self._checked_state(state))

    def actions(self, state: int) -> list[str]:
        """List the choices of a state.

        Args:
            state: The number of the state.

        Returns:
            The action of each choice. It is the empty text for a command without one.

        Raises:
            QueryError: There is no such state.
        """
        return self._data.actions_at(self._checked_state(state))

    @resource_errors()
    @phase("build")
    def widened(self, share: float | Fraction | str) -> "Model":
        """Return the model in which each probability is only known to within a share of itself.

        Args:
            share: From 0 to below 1. With 0.1, a probability p becomes the interval from 0.9 p to
                1.1 p, or to 1 if that is less. The ends of an interval move out in the same way.

        Returns:
            An interval model with the same states and choices.

        Raises:
            QueryError: The share is not such a number, or the model is parametric.

        Example:
            >>> link = sw.load("link.nm").widened(0.1)
            >>> link.has_intervals
            True
        """
        data = self._data
        if data.probabilities.is_parametric:
            raise QueryError(
                f"{data.name} is parametric. To widen it, give every constant a value."
            )
        number = checked_share(share)
        return Model(
            replace(
                data,
                probabilities=widened(data.probabilities, data.arena.branch_start, number),
                # A model that an earlier release pickled or saved does not say how it was declared.
                is_declared_mdp=data.is_declared_mdp or not data.is_chain,
                nominal_floats=data.central_floats,
                widened_by=(*data.widened_by, number),
            )
        )

    @resource_errors()
    @phase("export")
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the built model to a file, which `load` and Storm can read.

        Args:
            path: A .umb file.

        Raises:
            QueryError: The path has another suffix, or cannot be written.
            LimitError: The disk is full.
        """
        output_format(path, [".umb"])
        write_atomically(path, built_chunks(self._data))

    def _checked_state(self, state: int) -> int:
        if state not in range(self.states):
            raise QueryError(f"{state!r} is not a state: they go from 0 to {self.states - 1}.")
        return int(state)

    def __repr__(self) -> str:
        sizes = (self.states, "state"), (self.choices, "choice"), (self.transitions, "transition")
        kind = "Markov chain" if self._data.is_chain else "MDP"
        if self.has_intervals:
            kind = "interval MDP" if self._data.is_declared_mdp else f"interval {kind}"
        return f"{self._data.name}: {kind} with {', '.join(counted(*size) for size in sizes)}"


@resource_errors()
def load(
    path: str | os.PathLike[str] | Model | StormModel,
    constants: Mapping[str, object] | None = None,
    *,
    parametric: bool = False,
) -> Model:
    """Build a model from a file, or convert a stormpy model once for many queries.

    Args:
        path: A PRISM, JANI, DRN, UMB or explicit file; or a sparse stormpy DTMC or MDP. Any
            but JANI may have intervals.
        constants: Values for the constants that the model leaves open, as in {"N": 5, "p": "1/3"}.
        parametric: Whether real constants that are not given stay open in a chain's probabilities.

    Returns:
        The model, with all its reachable states built.

    Raises:
        ModelError: The file cannot be read, the model is not valid, or its constants do not fit.
        QueryError: A constant's value is not a number or a truth value.
        LimitError: The model is too large.

    Example:
        >>> sw.load("figure2-open.pm", {"p": "1/3"}).constants["p"]
        Fraction(1, 3)
    """
    values = read_constants(constants)
    if isinstance(path, str) and "\n" in path and not os.path.exists(path):
        raise ModelError("load takes the path of a file. For a model's text, call loads.")
    if isinstance(path, str | os.PathLike):
        return Model(build_model(Source.read(path), values, parametric=parametric))
    if values:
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

    Returns:
        The model, with all its reachable states built.

    Raises:
        ModelError: The text is not a valid model, or its constants do not fit.
        QueryError: A constant's value is not a number or a truth value.
        LimitError: The model is too large.

    Example:
        >>> sw.loads("dtmc module m up : bool; [] true -> 0.5 : (up'=!up) + 0.5 : true; endmodule")
        <text>: Markov chain with 2 states, 2 choices, 4 transitions
    """
    if isinstance(text, str | os.PathLike) and os.path.isfile(text):
        raise ModelError(f"{text} is the path of a file, not a model's text. Call load.")
    if not isinstance(text, str | bytes):
        raise ModelError(f"expected a model's text, not {type(text).__name__}. Give a string.")
    source = Source("<text>", text if isinstance(text, bytes) else text.encode(errors="replace"))
    return Model(build_model(source, read_constants(constants), parametric=parametric))


def checked_share(share: object) -> Fraction:
    """Return the share by which a model is to be widened, exactly."""
    number = exact_number(share)
    if number is None or isinstance(share, bool) or not 0 <= number < 1:
        raise QueryError(
            f"a model is widened by a share from 0 to below 1, not by {share!r}, since every lower "
            f"bound must stay above 0. For 10%, give {option('--widen 0.1', 'widened(0.1)')}."
        )
    return number


def data_of(model: Model | StormModel) -> ModelData:
    """Return the arrays behind a user's model. A stormpy model is converted."""
    if isinstance(model, str | os.PathLike):
        call = "loads(text)" if "\n" in str(model) else f"load({str(model)[:200]!r})"
        raise ModelError(
            f"expected a model, not a path or a text. Build it first: model = storm_window.{call}"
        )
    if isinstance(model, Model):
        return model._data
    with phase("build"):
        return read_stormpy(model)
