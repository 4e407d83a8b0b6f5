"""This module takes a PRISM file from its text to its model."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from storm_window.mdp.intervals import Ends
from storm_window.mdp.model import ModelData, RawModel
from storm_window.mdp.probabilities import Table
from storm_window.mdp.repair import repaired
from storm_window.readers.constants import Declarations, check_defined
from storm_window.readers.integer_types import IntegerTypes
from storm_window.readers.labels import labels_of
from storm_window.readers.lowering.building import built_exactly
from storm_window.readers.lowering.commands import Place
from storm_window.readers.lowering.compiler import without_states
from storm_window.readers.outline import Outline
from storm_window.readers.prism.parser import OtherKindError, parse_program
from storm_window.readers.prism.renaming import modules_of
from storm_window.readers.prism.rewards import reward_of
from storm_window.readers.prism.syntax import Program, declarations_of
from storm_window.readers.prism.writer import Writer
from storm_window.readers.source import Source
from storm_window.storm.reading import unsupported_kind
from storm_window.support.errors import ModelError, ModelLimitError, already_warned, warn
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Mask, indices
from storm_window.support.numeric.rationals import Constant
from storm_window.support.numeric.ratios import Ratios
from storm_window.syntax.expressions.definitions import check_definitions, in_order
from storm_window.syntax.expressions.evaluation import evaluate
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tokens import ParseError, TextLimitError
from storm_window.syntax.expressions.tree import FALSE, literal


def _parsed(source: Source) -> Program:
    try:
        program = parse_program(source.text)
    except OtherKindError as error:
        raise unsupported_kind(source.name, error.args[0]) from None
    except ParseError as error:
        kind = ModelLimitError if isinstance(error, TextLimitError) else ModelError
        raise kind(error.located(source.text + "\n", source.name)) from None
    if not program.modules and not program.globals:
        raise ModelError(f"{source.name} is empty of modules. Give a file with a model.")
    return program


class PrismFile:
    """A PRISM file is parsed once, and can then be built for any values of its open constants.

    Attributes:
        kind: "dtmc" or "mdp".
        declarations: The constants, both those that the file defines and those left open.
        has_intervals: Whether some probability is written as an interval.
    """

    def __init__(self, source: Source) -> None:
        self.name = source.name
        self._place = Place(source.name, text=source.text)
        self._program = program = _parsed(source)
        self.kind = program.kind
        self.has_intervals = program.has_intervals
        constants = program.constants
        self.declarations = Declarations(
            {name: c.type for name, c in constants.items() if c.value is None},
            {name: c.value for name, c in constants.items() if c.value is not None},
        )
        with self._place.blamed():
            check_definitions(program.formulas)
            self._modules = modules_of(program)
        reals = {name for name, constant in constants.items() if constant.type == "double"}
        self._types = IntegerTypes(reals, program.formulas)
        self._is_truth: dict[str, bool] = {}
        for variable in declarations_of(program, self._modules):
            name = variable.name
            if name in self._is_truth or name in constants or name in program.formulas:
                message = f"{name} is named twice. Rename or remove one."
                raise self._place.at(variable.offset).error(message)
            self._is_truth[name] = variable.is_truth

    def outline(self) -> Outline:
        """Return the names that a query can use, without building the model."""
        program = self._program
        labels = [*dict.fromkeys([*program.labels, "deadlock"])]
        return Outline(sorted(self._is_truth), labels, [*program.rewards], [*program.formulas])

    def build(self, given: Mapping[str, Constant], *, parametric: bool) -> ModelData:
        """Build the model with these constants. If it is parametric, others may stay open."""
        program = self._program
        place = self._place
        scope = self._scope(given, parametric=parametric)
        for offset in program.ambiguous_parallels:
            warn(
                f"{place.at(offset).name()}: PRISM does not say how different parallel operators "
                "group. |[...]| is taken first, then |||, then ||. Add parentheses."
            )
        if parametric and program.has_intervals:
            raise ModelError(
                f"{self.name} has intervals, so it cannot be parametric. "
                "Give every constant a value."
            )
        writer_for = partial(Writer, program, self._modules, self._types, scope, place, parametric)
        raw, writer = built_exactly(writer_for)
        if program.has_intervals:
            with already_warned():
                upper, _ = built_exactly(partial(writer_for, takes_upper_ends=True))
            raw = _with_upper_ends(raw, upper, self.name)
        deadlocks = _deadlocks(raw, writer.deadlock_alias)
        raw = _with_actions(raw, writer.action_names)
        raw = replace(raw, scope=self._labelled(raw.scope, deadlocks))
        actions = {command.action for module in self._modules for command in module.commands}
        actions.update(writer.action_names.values())
        rewards = {
            name: partial(
                reward_of, items, raw, deadlocks, actions, place.at(None, f'rewards "{name}"')
            )
            for name, items in program.rewards.items()
        }
        raw = replace(raw, rewards=Lazy(rewards))
        return repaired(raw, self.name, is_chain=self.kind == "dtmc", looped=int(deadlocks.sum()))

    def _at(self, definition: str) -> Place:
        return self._place.at(self._program.offsets[definition])

    def _labelled(self, scope: Scope, deadlocks: Mask) -> Scope:
        """Return the scope of the built model with PRISM's two labels and those of the file."""
        scope = replace(scope, labels={"init": scope.labels["init"], "deadlock": deadlocks})
        definitions = {
            name: (body, self._at(f'"{name}"')) for name, body in self._program.labels.items()
        }
        return replace(scope, labels=labels_of(definitions, scope))

    def _scope(self, values: Mapping[str, Constant], *, parametric: bool) -> Scope:
        """Return the scope before the build, with the names and type of each definition checked."""
        program = self._program
        with self._place.blamed():
            constants = self.declarations.scope(self.name, values, parametric=parametric)
            scope = without_states(replace(constants, formulas=program.formulas), self._is_truth)
        for name, body in self.declarations.defined.items():
            kind = program.constants[name].type
            divides = self._types.is_integer(body)
            check_defined(name, kind, scope.constants[name], self._at(name), divides=divides)
        self._check_formulas(scope)
        for name, body in program.labels.items():
            with self._at(f'"{name}"').blamed():
                evaluate(body, scope, indices([]), "truth")
        return scope

    def _check_formulas(self, scope: Scope) -> None:
        """Check the names and types in the formulas.

        Once checked, a formula is replaced by a value of its type, so each is read only once.
        """
        formulas = dict(scope.formulas)
        instance = scope.with_constants(dict.fromkeys(scope.parameters, Fraction(1)))
        instance = replace(instance, formulas=formulas)
        for name in in_order(scope.formulas):
            with self._at(name).blamed():
                value = evaluate(formulas[name], instance, indices([])).value
            formulas[name] = literal(0) if isinstance(value, Ratios) else FALSE


def _with_upper_ends(lower: RawModel, upper: RawModel, name: str) -> RawModel:
    """Join the builds of the lower and the upper ends into one model with intervals.

    Storm has multiplied the ends of synchronised commands and added those that reach one state,
    which is what PRISM does with intervals.
    """
    if not all(map(np.array_equal, lower.arena.forward, upper.arena.forward)):
        raise ModelLimitError(
            f"{name}: a lower bound is so small that Storm's floats lose its transition. Raise it."
        )
    rounding = max(lower.rounding, upper.rounding)
    return replace(lower, upper=Ends(upper.floats, upper.table), rounding=rounding)


def _deadlocks(raw: RawModel, loop_alias: str) -> Mask:
    """Return the states without a command. Each has a loop, either Storm's or the writer's."""
    is_loop = np.array([alias == loop_alias for alias in raw.action_names])
    first_actions = raw.choice_action[raw.arena.choice_start[:-1]]
    deadlocks: Mask = raw.scope.labels["deadlock"] | is_loop[first_actions]
    return deadlocks


def _with_actions(raw: RawModel, names: Mapping[str, str]) -> RawModel:
    """Replace Storm's names for the actions by the user's, which several of them may share."""
    actions = Table.of([names.get(alias, "") for alias in raw.action_names], str)
    return replace(raw, action_names=actions.values, choice_action=actions.index[raw.choice_action])
