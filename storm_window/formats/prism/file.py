"""A PRISM file, from its text to its model."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial

from storm_window.formats.constants import Declarations
from storm_window.formats.labels import labels_of
from storm_window.formats.outline import Outline
from storm_window.formats.prism.parser import OtherKindError, parse_program
from storm_window.formats.prism.renaming import modules_of
from storm_window.formats.prism.rewards import reward_of
from storm_window.formats.prism.writer import Writer, is_typed_as_integer
from storm_window.formats.source import Source
from storm_window.language.definitions import check_definitions
from storm_window.language.evaluation import evaluate
from storm_window.language.expressions import Expression, Literal
from storm_window.language.scope import Scope
from storm_window.language.tokens import ParseError, TextLimitError
from storm_window.lowering.building import built_exactly
from storm_window.lowering.commands import Place
from storm_window.lowering.compiler import without_states
from storm_window.model.data import ModelData, RawModel
from storm_window.model.probabilities import Table
from storm_window.model.repair import repaired
from storm_window.storm.reading import unsupported_kind
from storm_window.support.errors import ModelError, ModelLimitError, PlacedError, warn
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import indices
from storm_window.support.numeric.rationals import Constant, constant_text


class PrismFile:
    def __init__(self, source: Source) -> None:
        self.name, self._place = source.name, Place(source.name, text=source.text)
        try:
            self._program = program = parse_program(source.text)
        except OtherKindError as error:
            raise unsupported_kind(self.name, error.args[0]) from None
        except ParseError as error:
            kind = ModelLimitError if isinstance(error, TextLimitError) else ModelError
            raise kind(error.located(source.text + "\n", self.name)) from None
        if not program.modules and not program.globals:
            raise ModelError(f"{self.name} is empty of modules. Give a file with a model.")
        self.kind, constants = program.kind, program.constants
        self.declarations = Declarations(
            {name: c.type for name, c in constants.items() if c.value is None},
            {name: c.value for name, c in constants.items() if c.value is not None},
        )
        with self._place.blamed():
            check_definitions(program.formulas)
            self._modules = modules_of(program)
        self._is_truth: dict[str, bool] = {}
        for variable in [*program.globals, *(v for m in self._modules for v in m.variables)]:
            name = variable.name
            if name in self._is_truth or name in constants or name in program.formulas:
                message = f"{name} is named twice. Rename or remove one."
                raise self._place.at(variable.offset).error(message)
            self._is_truth[name] = variable.is_truth

    def outline(self) -> Outline:
        program = self._program
        labels = [*dict.fromkeys([*program.labels, "deadlock"])]
        return Outline(sorted(self._is_truth), labels, [*program.rewards], [*program.formulas])

    def build(self, given: Mapping[str, Constant], *, parametric: bool) -> ModelData:
        program, place = self._program, self._place
        scope = self._scope(given, parametric=parametric)
        for offset in program.unclear:
            warn(
                f"{place.at(offset).name()}: PRISM does not say how different parallel operators "
                "group. |[...]| is taken first, then |||, then ||. Add parentheses."
            )
        raw, writer = built_exactly(
            partial(Writer, program, self._modules, scope, place, parametric)
        )
        raw = _with_actions(raw, writer.action_names)
        stuck = raw.scope.labels["deadlock"]
        definitions = {name: (body, self._at(f'"{name}"')) for name, body in program.labels.items()}
        raw = replace(raw, scope=replace(raw.scope, labels=labels_of(definitions, raw.scope)))
        actions = {command.action for module in self._modules for command in module.commands}
        actions.update(writer.action_names.values())
        rewards = {
            name: partial(
                reward_of, items, raw, stuck, actions, place.at(None, f'rewards "{name}"')
            )
            for name, items in program.rewards.items()
        }
        raw = replace(raw, rewards=Lazy(rewards))
        return repaired(raw, self.name, is_chain=self.kind == "dtmc", looped=int(stuck.sum()))

    def _at(self, definition: str) -> Place:
        return self._place.at(self._program.offsets[definition])

    def _scope(self, given: Mapping[str, Constant], *, parametric: bool) -> Scope:
        """Before the build, with every definition checked for its names and its type."""
        program, declared = self._program, self.declarations
        with self._place.blamed():
            unbuilt = declared.scope(self.name, given, parametric=parametric)
            scope = without_states(replace(unbuilt, formulas=program.formulas), self._is_truth)
        for name in declared.defined:
            with self._at(name).blamed():
                self._check_type(name, scope.constants[name])
        instance = scope.with_constants(dict.fromkeys(scope.parameters, Fraction(1)))
        for name, body in program.formulas.items():
            with self._at(name).blamed():
                evaluate(body, instance, indices([]))
        for name, body in program.labels.items():
            with self._at(f'"{name}"').blamed():
                evaluate(body, scope, indices([]), "truth")
        return scope

    def _check_type(self, name: str, folded: Expression) -> None:
        if not isinstance(folded, Literal):
            return
        value, (kind, body, _) = folded.value, self._program.constants[name]
        is_fraction = kind == "int" and value != int(value)
        problem = (
            f"the constant {name} has the type {kind}, and the value {constant_text(value)[:40]}"
        )
        if is_fraction and body and is_typed_as_integer(body, self._program):
            warn(f"{self._at(name).name()}: {problem}. To round it, use floor() or ceil().")
        elif is_fraction or isinstance(value, bool) != (kind == "bool"):
            raise PlacedError(f"{problem}. Change one of them.")


def _with_actions(raw: RawModel, names: Mapping[str, str]) -> RawModel:
    actions = Table.of([names.get(alias, "") for alias in raw.action_names], str)
    return replace(raw, action_names=actions.values, choice_action=actions.index[raw.choice_action])
