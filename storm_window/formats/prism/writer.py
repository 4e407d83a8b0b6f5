"""The program that Storm gets: no constants, formulas, labels, copies, system or user's rewards.

It is always an MDP, which keeps a chain's overlapping commands apart. Modules, variables and
commands stay in their order, so states and choices get the numbers that Storm gives the original.
Its only rewards carry the variables' values, and one more module loops in deadlocks.
"""

import re
from collections.abc import Iterator, Sequence
from operator import attrgetter

from storm_window.formats.integer_types import IntegerTypes
from storm_window.formats.prism import syntax
from storm_window.formats.prism.composition import synchronisations
from storm_window.language.expressions import TRUE, Expression
from storm_window.language.scope import Scope
from storm_window.language.tokens import Token
from storm_window.lowering import terms
from storm_window.lowering.commands import (
    Assignment,
    Command,
    Outcome,
    Partner,
    Place,
    Variable,
    fresh_aliases,
)
from storm_window.lowering.compiler import Compiler, initial_value, integer_variable
from storm_window.lowering.initial import Condition, InitialStates
from storm_window.lowering.printing import prism_text
from storm_window.lowering.terms import Term
from storm_window.storm.building import Program
from storm_window.storm.packing import Field, Packing
from storm_window.support.errors import PlacedError, unknown

# Storm's words, and our own names.
_RESERVED = re.compile(
    r"dtmc|ctmc|mdp|ctmdp|ma|pomdp|pta|smg|const|int|bool|double|clock|formula|label|global|func"
    r"|(end)?(module|rewards|init|invariant|player|system|observables?)|min|max|floor|ceil|round"
    r"|pow|mod|log|(atLeast|atMost|exactly)OneOf|(true|false|probe)\w*|[vma][0-9]+(_v[0-9]+)?"
)
# All guards together, if they are to be written once more as one expression.
_MOST_OPERATIONS, _MOST_LEVELS = 20_000, 500
_TRUE, _FALSE = terms.truth(True), terms.truth(False)


def _any(conditions: Sequence[Term]) -> Term:
    """Storm evaluates both sides of | and &, but only one of a choice."""
    if _TRUE in conditions:
        return _TRUE
    return terms.combined(lambda one, other: terms.choice(one, _TRUE, other), conditions)


def _all(conditions: Sequence[Term]) -> Term:
    return terms.combined(lambda one, other: terms.choice(one, other, _FALSE), conditions)


class Writer:
    def __init__(
        self,
        program: syntax.Program,
        modules: Sequence[syntax.Module],
        types: IntegerTypes,
        scope: Scope,
        file: Place,
        parametric: bool,
        holds_in_range: bool,
    ) -> None:
        self._program, self._modules, self._scope, self._file = program, modules, scope, file
        self._owner = {v.name: module.name for module in modules for v in module.variables}
        declared = [*program.globals, *(v for module in modules for v in module.variables)]
        self._types, numbered = types, fresh_aliases("v", scope.parameters)
        self.variables = {
            v.name: self._variable(v, self._alias(v.name, next(numbered))) for v in declared
        }
        self.compiler = Compiler(
            scope, [*self.variables.values()], parametric=parametric, holds_in_range=holds_in_range
        )
        self.initial = self._initial_states()
        self.names = {variable.alias: name for name, variable in self.variables.items()}
        with file.at(program.offsets.get("system")).blamed():
            ways = synchronisations(program, modules)
        # Storm gets an action of its own for each way to take one of the user's.
        self.action_names = {f"a{number}": way.action for number, way in enumerate(ways)}
        self._parties = {
            alias: way.parties for alias, way in zip(self.action_names, ways, strict=True)
        }
        self._aliases: dict[tuple[str, str], list[str]] = {}
        for alias, parties in self._parties.items():
            for party in parties:
                self._aliases.setdefault(party, []).append(alias)
        self._partners: dict[tuple[str, str], Partner] = {}
        for module in modules:
            for command in module.commands:
                party = module.name, command.action
                self._partners.setdefault(party, Partner()).guards.append(command.guard)
        self._global_writer: dict[tuple[str, str], str] = {}
        # By module and Storm's name for the action.
        self._guards: dict[tuple[str, str], list[Term]] = {}
        self.deadlock_alias = f"a{len(ways)}"

    def _alias(self, name: str, numbered: str) -> str:
        """The order in which Storm finds several initial states depends even on the names."""
        is_plain = name.isascii() and name.isidentifier() and not _RESERVED.fullmatch(name)
        return name if is_plain and self._program.initial is not None else numbered

    def _variable(self, declared: syntax.Declaration, alias: str) -> Variable:
        if declared.is_truth:
            return Variable(declared.name, alias, is_truth=True)
        with (place := self._file.at(declared.offset)).blamed():
            ends = declared.low, declared.high
            return integer_variable(declared.name, alias, ends, self._scope, place)

    def _initial_states(self) -> InitialStates:
        if (condition := self._program.initial) is None:
            # Each variable has one initial value. Which one matters only to a condition.
            fixed = {name: variable.low for name, variable in self.variables.items()}
            return InitialStates(self.compiler, [Condition(TRUE, self._file)], fixed)
        place = self._file.at(self._program.offsets["init"])
        return InitialStates(self.compiler, [Condition(condition, place)], {})

    def program(self) -> Program:
        lines, compiler, packing = [*self._lines()], self.compiler, None
        # A probe is read from Storm's valuations.
        if not (compiler.is_parametric or compiler.needs_rationals or compiler.probes):
            packing = Packing.of(self._fields) if self._is_small else None
        if packing:
            lines += [*self._loop_for_deadlocks(), *packing.lines]
        return Program(
            self._file.file,
            "\n".join([*lines, ""]),
            is_jani=False,
            is_parametric=compiler.is_parametric,
            packing=packing,
        )

    @property
    def _fields(self) -> list[Field]:
        in_the_text = (
            self.variables[declared.name]
            for section in self._sections
            for declared in (section.variables if isinstance(section, syntax.Module) else [section])
        )
        return [Field(own.alias, own.low, own.high, own.is_truth) for own in in_the_text]

    @property
    def _sections(self) -> list[syntax.Declaration | syntax.Module]:
        return sorted([*self._program.globals, *self._modules], key=attrgetter("offset"))

    @property
    def _is_small(self) -> bool:
        guards = [guard for own in self._guards.values() for guard in own]
        is_shallow = all(guard.depth <= _MOST_LEVELS for guard in guards)
        return is_shallow and sum(guard.size for guard in guards) <= _MOST_OPERATIONS

    def _loop_for_deadlocks(self) -> Iterator[str]:
        def enabled(module: str, alias: str) -> Term:
            return _any(self._guards.get((module, alias), [_FALSE]))

        ways = [enabled(module.name, "") for module in self._modules]
        for alias, parties in self._parties.items():
            ways.append(_all([enabled(own, alias) for own, _ in parties]))
        stuck = terms.negation(_any([*ways, _FALSE]))
        if stuck != _FALSE:
            yield f"module m{len(self._sections)}"
            yield f"[{self.deadlock_alias}] {prism_text(stuck)} -> true;"
            yield "endmodule"

    def _lines(self) -> Iterator[str]:
        yield "mdp"
        yield from (f"const double {name};" for name in self._scope.parameters)
        for number, section in enumerate(self._sections):
            if isinstance(section, syntax.Declaration):
                yield f"global {self._declaration(section)}"
                continue
            yield f"module m{number}"
            yield from map(self._declaration, section.variables)
            for command in section.commands:
                yield from self._commands(section, command)
            yield "endmodule"
        if self._program.initial is not None:
            yield f"init {prism_text(self.initial.terms[0])} endinit"

    def _declaration(self, declared: syntax.Declaration) -> str:
        variable, place = self.variables[declared.name], self._file.at(declared.offset)
        kind = "bool" if variable.is_truth else "int"
        if variable.is_bounded and not variable.is_truth:
            kind = f"[{variable.low}..{variable.high}]"
        if declared.initial is None:
            return f"{variable.alias} : {kind};"
        if self._program.initial is not None:
            raise place.error(
                f"'{variable.name}' has an initial value, and the model has init ... endinit too. "
                "Move the value there."
            )
        with place.blamed():
            value = initial_value(declared.initial, variable, self._scope, place)
        return f"{variable.alias} : {kind} init {str(value).lower()};"

    def _commands(self, module: syntax.Module, written: syntax.Command) -> Iterator[str]:
        party, compiler = (module.name, written.action), self.compiler
        aliases = self._aliases.get(party, []) if written.action else [""]
        partners = [
            [self._partners[other] for other in self._parties.get(alias, ()) if other != party]
            for alias in aliases
        ]
        place = self._file.at(written.offset, f"in the copy {module.name}" * module.is_copy)
        with place.blamed():
            outcomes = [
                Outcome(odds, [self._assignment(module.name, aliases, *pair) for pair in pairs])
                for odds, pairs in written.updates
            ]
        command = Command(place, written.action, written.guard, outcomes, partners)
        condition, updates = compiler.guard(command), list[str]()
        for alias in aliases:
            self._guards.setdefault((module.name, alias), []).append(condition)
        guard = prism_text(condition)
        for probability, outcome in zip(compiler.probabilities(command), outcomes, strict=True):
            assignments = [
                f"({v.alias}'={prism_text(compiler.stored(command, v, value))})"
                for v, value, _ in outcome.assignments
            ]
            if probability != terms.ZERO or not updates:
                updates.append(f"{prism_text(probability)}:{'&'.join(assignments) or 'true'}")
        yield from (f"[{alias}] {guard} -> {' + '.join(updates)};" for alias in aliases)

    def _assignment(
        self, module: str, aliases: Sequence[str], target: Token, value: Expression
    ) -> Assignment:
        name, problem = target.text, ""
        if name not in self.variables:
            problem = unknown("variable", name, self.variables)
        elif self._owner.get(name, module) != module:
            problem = f"only the module {self._owner[name]} may update its variable {name}."
        elif name not in self._owner:
            for alias in filter(None, aliases):
                if (other := self._global_writer.setdefault((alias, name), module)) != module:
                    problem = f"the module {other} updates {name} in the same step. Let one do it."
        if problem:
            raise PlacedError(problem, name, target.offset)
        return Assignment(self.variables[name], value, self._types.is_integer(value))
