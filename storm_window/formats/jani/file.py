"""A JANI file, from its text to its model."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

from storm_window.formats.constants import Declarations
from storm_window.formats.jani import scopes
from storm_window.formats.jani.expressions import Translator, Value
from storm_window.formats.jani.network import Network
from storm_window.formats.jani.reader import (
    SHAPE_ERRORS,
    Reader,
    base_of,
    declarations_of,
    instances,
)
from storm_window.formats.jani.rewards import choice_weights, reward_of
from storm_window.formats.jani.steps import without_markers
from storm_window.formats.jani.writer import Writer
from storm_window.formats.labels import labels_of
from storm_window.formats.outline import Outline
from storm_window.formats.source import Source
from storm_window.language.definitions import resolved
from storm_window.language.evaluation import constant
from storm_window.language.expressions import Expression, Name
from storm_window.language.scope import Scope
from storm_window.lowering.building import built_exactly
from storm_window.lowering.commands import Place
from storm_window.lowering.compiler import without_states
from storm_window.model.data import ModelData
from storm_window.model.repair import repaired
from storm_window.storm.reading import unsupported_kind
from storm_window.support.errors import ModelError, ModelLimitError, excerpt
from storm_window.support.lazy import Lazy, cached
from storm_window.support.numeric.rationals import Constant

_TYPES = {"real": "double", "int": "int", "bool": "bool"}


class JaniFile:
    def __init__(self, source: Source) -> None:
        self.name, self._place = source.name, Place(source.name)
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
            self._functions = {own["name"]: own for own in document.get("functions", [])}
            constants = document.get("constants", [])
            self._arrays = {c["name"]: c["value"] for c in constants if base_of(c["type"])[1]}
            single = [c for c in constants if c["name"] not in self._arrays]
            self._values = {c["name"]: c["value"] for c in single if "value" in c}
            self._open = {c["name"]: _type_name(c["type"]) for c in single if "value" not in c}
        makers = {name: partial(self._definition, name) for name in self._values}
        self.declarations = Declarations(self._open, Lazy(makers))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with self._place.blamed():
                yield
        except SHAPE_ERRORS as error:
            cause = f"the entry {error} is missing" if isinstance(error, KeyError) else error
            raise ModelError(
                f"{self.name} is not a JANI model: {cause}. Export it again."
            ) from None

    def _definition(self, name: str) -> Expression:
        return self._definitions[name]

    @cached
    def _definitions(self) -> dict[str, Expression]:
        return self._constants({})[1]

    def _constants(self, given: Mapping[str, Constant]) -> tuple[Translator, dict[str, Expression]]:
        """A translator that knows the constant arrays, and the other constants' definitions."""
        defined: dict[str, Expression] = {}

        def length_of(expression: Expression) -> int:
            return int(constant(expression, Scope(constants=defined).with_constants(given)))

        def array(name: str) -> Value:
            return translator.value(self._arrays[name])

        arrays = Lazy({name: partial(array, name) for name in self._arrays})
        translator = Translator(length_of, arrays, self._functions)
        for name, value in self._values.items():
            with self._place.at(None, f"constant {name}").blamed():
                defined[name] = translator.scalar(value)
        return translator, defined

    def outline(self) -> Outline:
        with self._reading():
            automata = instances(self._document)
            locations = [f"_loc_{name}" for name, text, _ in automata if len(text["locations"]) > 1]
            return Outline(
                [*(v.name for v in self._declared if not v.is_transient), *locations],
                [*(v.name for v in self._declared if v.is_label), "deadlock"],
                [variable.name for variable in self._declared if variable.is_reward],
                [name for name, function in self._functions.items() if not function["parameters"]],
            )

    def build(self, given: Mapping[str, Constant], *, parametric: bool) -> ModelData:
        self.declarations.check_complete(self.name, given, parametric=parametric)
        with self._reading():
            translator, defined = self._constants(given)
            declared = Declarations(self._open, defined)
            constants = resolved(declared.scope(self.name, given, parametric=parametric))
            network = Reader(self._document, self._place, translator).network()
            self._check_rates(network, constants)
            formulas = scopes.in_states(network)
            unbuilt = without_states(
                replace(constants, formulas=formulas), _state_variables(network)
            )
            raw, writer = built_exactly(partial(Writer, network, unbuilt, self._place, parametric))
        in_steps = replace(raw.scope, formulas=scopes.initial_values(network), labels={})
        raw, steps = without_markers(raw, network, in_steps, writer.variables)
        with self._place.blamed():
            steps.replay(writer.staging.doubted)
        scope = raw.scope
        labels = {v.name: (Name(v.name), v.place) for v in network.declarations if v.is_label}
        rewards = {
            variable.name: partial(reward_of, variable, steps, scope, self._place)
            for variable in network.declarations
            if variable.is_reward
        }
        raw = replace(
            raw,
            scope=replace(
                scopes.for_queries(network, scope, labels), labels=labels_of(labels, scope)
            ),
            rewards=Lazy(rewards),
            choice_weight=choice_weights(steps, scope, raw.arena),
        )
        looped = int(scope.labels["deadlock"].sum())
        return repaired(raw, self.name, is_chain=self.kind == "dtmc", looped=looped)

    def _check_rates(self, network: Network, constants: Scope) -> None:
        for edge in (edge for automaton in network.automata for edge in automaton.edges):
            if self.kind != "dtmc" and edge.rate is not None:
                with edge.place.blamed():
                    if constant(edge.rate, constants) != 1:
                        raise edge.place.error("an MDP's edge has no rate. Remove it, or use dtmc.")


def _whole(digits: str) -> int | Decimal:
    """Decimal, unlike int, reads any number of digits."""
    return int(digits) if len(digits) < 100 else Decimal(digits)


def _type_name(kind: Any) -> str:
    return _TYPES[kind["base"] if isinstance(kind, dict) else kind]


def _state_variables(network: Network) -> dict[str, bool]:
    """Whether each is true or false. A real that never changes is a formula instead."""
    assigned = {assignment.target for assignment in network.assignments()}
    is_truth = {a.location_name: False for a in network.automata if len(a.locations) > 1}
    for variable in network.declarations:
        if variable.is_transient:
            continue
        if variable.base != "real":
            is_truth |= dict.fromkeys(variable.scalar_names, variable.base == "bool")
        elif variable in assigned or variable.initial is None:
            raise variable.place.error(
                "a real-valued variable in the state is not supported: that is a limit of Storm. "
                "Count it in whole units, or make it transient if it is a reward.",
                ModelLimitError,
            )
    return is_truth
