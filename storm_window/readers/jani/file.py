"""This module leads from the text of a JANI file to its model."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from functools import partial

from storm_window.mdp.model import ModelData, RawModel
from storm_window.mdp.repair import repaired
from storm_window.readers.jani import scopes
from storm_window.readers.jani.constants import Constants
from storm_window.readers.jani.expressions import functions_of
from storm_window.readers.jani.merging import merged
from storm_window.readers.jani.network import Network, location_name
from storm_window.readers.jani.reader import SHAPE_ERRORS, Reader
from storm_window.readers.jani.replay import Replay
from storm_window.readers.jani.rewards import choice_weights, reward_of
from storm_window.readers.jani.steps import Steps, without_markers
from storm_window.readers.jani.storage import state_variables
from storm_window.readers.jani.system import instances
from storm_window.readers.jani.variables import declarations_of
from storm_window.readers.jani.writer import Writer
from storm_window.readers.lowering.building import built_exactly
from storm_window.readers.lowering.commands import Place
from storm_window.readers.lowering.compiler import without_states
from storm_window.readers.outline import Outline
from storm_window.readers.source import Source
from storm_window.storm.reading import unsupported_kind
from storm_window.support.errors import ModelError, excerpt
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.rationals import Constant
from storm_window.syntax.expressions.evaluation import constant
from storm_window.syntax.expressions.scope import Scope


class JaniFile:
    """A JANI file is parsed once, and can then be built for any values of its constants.

    Attributes:
        kind: The type of the model: "dtmc", "mdp" or "lts".
    """

    def __init__(self, source: Source) -> None:
        self.name = source.name
        self._text = source.text
        self._place = Place(source.name)
        try:
            self._document = document = json.loads(
                source.text, parse_float=Decimal, parse_int=_whole
            )
        except json.JSONDecodeError as error:
            raise ModelError(
                f"{self.name}, line {error.lineno}, column {error.colno}: not valid JSON "
                f"({error.msg}). Is the file complete?"
                + excerpt(source.text, error.lineno, error.colno)
            ) from None
        with self._reading():
            self.kind = document["type"]
            if self.kind not in ("dtmc", "mdp", "lts"):
                raise unsupported_kind(self.name, self.kind)
            self._declared = [variable for variable, _ in declarations_of(document, self._place)]
            self._functions = functions_of(document)
            self._constants = Constants(document, self._functions, self._place)
        self.declarations = self._constants.declarations

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Turn a fault in the document, or in its shape, into an error that names the file."""
        try:
            with self._place.blamed():
                yield
        except SHAPE_ERRORS as error:
            cause = f"the entry {error} is missing" if isinstance(error, KeyError) else error
            raise ModelError(
                f"{self.name} is not a JANI model: {cause}. Export it again."
            ) from None

    def outline(self) -> Outline:
        """Return the names that a query can use, without building the model."""
        with self._reading():
            locations = [
                location_name(instance.name)
                for instance in instances(self._document)
                if len(instance.entry["locations"]) > 1
            ]
            variables = [variable.name for variable in self._declared if not variable.is_transient]
            labels = [
                variable.name
                for variable in self._declared
                if variable.is_label and not variable.dimensions
            ]
            return Outline(
                [*variables, *locations],
                [*labels, "deadlock"],
                [variable.name for variable in self._declared if variable.is_reward],
                [name for name, function in self._functions.items() if not function["parameters"]],
            )

    def build(
        self, given: Mapping[str, Constant], *, parametric: bool, replays_all: bool = False
    ) -> ModelData:
        """Build the model with these values for its open constants.

        With `replays_all`, every staged assignment is replayed, as in release 0.1.
        """
        self.declarations.check_complete(self.name, given, parametric=parametric)
        is_chain = self.kind == "dtmc"
        with self._reading():
            translator, constants = self._constants.resolved(given, parametric=parametric)
            network = Reader(self._document, self._place, translator).network()
            self._check_rates(network, constants)
            unbuilt = replace(constants, formulas=scopes.in_states(network))
            unbuilt = without_states(unbuilt, state_variables(network))
            writer_for = partial(Writer, network, unbuilt, self._place, parametric)
            raw, writer = built_exactly(
                partial(writer_for, is_chain=is_chain, replays_all=replays_all)
            )
        raw, steps = _checked_steps(raw, network, writer)
        scope = raw.scope
        scopes.warn_of_cuts(network, scope)
        rewards = {
            variable.name: partial(reward_of, variable, steps, scope, self._place)
            for variable in network.declarations
            if variable.is_reward
        }
        raw = replace(
            raw,
            scope=scopes.for_queries(network, scope),
            rewards=Lazy(rewards),
            choice_weight=choice_weights(steps, scope, raw.arena),
        )
        looped = int(scope.labels["deadlock"].sum())
        model = repaired(raw, self.name, is_chain=is_chain, looped=looped)
        if writer.replayed == writer.replayable:
            return model
        # Without the replay's markers, Storm joins the destinations that reach one state.
        released = partial(self.build, dict(given), parametric=parametric, replays_all=True)
        return replace(model, as_first_released=released, jani_text=self._text)

    def _check_rates(self, network: Network, constants: Scope) -> None:
        """Refuse a rate other than 1 in an MDP. In a chain, rates weigh the enabled edges."""
        if self.kind == "dtmc":
            return
        for edge in network.edges():
            if edge.rate is not None:
                with edge.place.blamed():
                    if constant(edge.rate, constants) != 1:
                        raise edge.place.error("an MDP's edge has no rate. Remove it, or use dtmc.")


def _whole(digits: str) -> int | Decimal:
    """Read an integer of JSON. A long one becomes a Decimal, which has no limit on digits."""
    return int(digits) if len(digits) < 100 else Decimal(digits)


def _checked_steps(raw: RawModel, network: Network, writer: Writer) -> tuple[RawModel, Steps]:
    """Return the model without the variables that only Storm needed, and what its branches do.

    Where Storm may have got a successor wrong, it is checked against a replay.
    """
    raw, steps = without_markers(raw, network)
    if writer.replayed:
        Replay(steps, writer.replayed, writer.storage.ranges).compare_with(raw.arena.target)
    # A marker that is always 0 splits no state.
    if not any(marks.any() for marks in steps.destination.values()) and not raw.scope.hidden:
        return raw, steps
    raw, kept = merged(raw)
    return raw, steps.of_merged(raw, kept)
