"""This module writes the PRISM program that Storm gets in place of the user's.

That program has no constants but parameters, and no formulas, labels, copies, system or user's
rewards. It is always an MDP, which keeps a chain's overlapping commands apart. Modules, variables
and commands stay in their order, so states and choices get the numbers that Storm gives the
original. Its only rewards carry the variables' values (`storm.packing`), and since Storm gives a
deadlock no reward, one more module then loops in deadlocks.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from operator import attrgetter

from storm_window.readers.integer_types import IntegerTypes
from storm_window.readers.lowering import terms
from storm_window.readers.lowering.commands import (
    Assignment,
    Command,
    Outcome,
    Partner,
    Place,
    Variable,
    fresh_aliases,
)
from storm_window.readers.lowering.compiler import Compiler, initial_value, integer_variable
from storm_window.readers.lowering.initial import Condition, InitialStates
from storm_window.readers.lowering.printing import prism_text
from storm_window.readers.lowering.terms import Term
from storm_window.readers.prism import syntax
from storm_window.readers.prism.composition import Party, synchronisations
from storm_window.storm.building import Program
from storm_window.storm.packing import Field, Packing
from storm_window.support.errors import PlacedError, unknown
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tokens import Token
from storm_window.syntax.expressions.tree import TRUE, Expression

# These are Storm's keywords, and the names that the writer makes up.
_RESERVED = re.compile(
    r"dtmc|ctmc|mdp|ctmdp|ma|pomdp|pta|smg|const|int|bool|double|clock|formula|label|global|func"
    r"|(end)?(module|rewards|init|invariant|player|system|observables?)|min|max|floor|ceil|round"
    r"|pow|mod|log|(atLeast|atMost|exactly)OneOf|(true|false|probe)\w*|[vma][0-9]+(_v[0-9]+)?"
)
# The loop for deadlocks repeats all guards in one expression, so they must be within these limits.
_MOST_OPERATIONS = 20_000
_MOST_LEVELS = 500


def _any(conditions: Sequence[Term]) -> Term:
    """Write a disjunction with `?:`, of which Storm evaluates one side, and not both as for `|`."""
    if terms.TRUE in conditions:
        return terms.TRUE
    return terms.combined(lambda one, other: terms.choice(one, terms.TRUE, other), conditions)


def _all(conditions: Sequence[Term]) -> Term:
    """Write a conjunction with `?:`, for the reason given in `_any`."""
    return terms.combined(lambda one, other: terms.choice(one, other, terms.FALSE), conditions)


class Writer:
    """This is the `lowering.building.Writer` for a PRISM file with values for its constants.

    Storm gets an action of its own, an alias, for each synchronisation on one of the user's. Of
    an interval it gets the lower end or, with `takes_upper_ends`, the upper.

    Attributes:
        action_names: The user's action for each alias.
        deadlock_alias: The action of the loop that the writer may add in deadlocks.
    """

    def __init__(
        self,
        program: syntax.Program,
        modules: Sequence[syntax.Module],
        types: IntegerTypes,
        scope: Scope,
        file: Place,
        parametric: bool,
        holds_in_range: bool,
        *,
        takes_upper_ends: bool = False,
    ) -> None:
        self._takes_upper_ends = takes_upper_ends
        self._program = program
        self._modules = modules
        self._types = types
        self._scope = scope
        self._file = file
        # The globals and the modules, in the order of the file.
        self._sections: list[syntax.Declaration | syntax.Module] = [*program.globals, *modules]
        self._sections.sort(key=attrgetter("offset"))

        self._owner = {v.name: module.name for module in modules for v in module.variables}
        numbered = fresh_aliases("v", scope.parameters)
        self._variables = {
            declared.name: self._variable(declared, self._alias(declared.name, next(numbered)))
            for declared in syntax.declarations_of(program, modules)
        }
        self.names = {variable.alias: name for name, variable in self._variables.items()}
        self.compiler = Compiler(
            scope, [*self._variables.values()], parametric=parametric, holds_in_range=holds_in_range
        )
        self.initial = self._initial_states()

        self.action_names: dict[str, str] = {}
        self._parties: dict[str, tuple[Party, ...]] = {}
        self._aliases: dict[Party, list[str]] = {}
        with file.at(program.offsets.get("system")).blamed():
            for number, (action, parties) in enumerate(synchronisations(program, modules)):
                alias = f"a{number}"
                self.action_names[alias] = action
                self._parties[alias] = parties
                for party in parties:
                    self._aliases.setdefault(party, []).append(alias)
        self.deadlock_alias = f"a{len(self.action_names)}"
        self._partners: dict[Party, Partner] = {}
        for module in modules:
            for command in module.commands:
                party = module.name, command.action
                self._partners.setdefault(party, Partner()).guards.append(command.guard)

        # Writing the commands fills these in: the module that updates a global, by the alias of
        # the action and the variable; and the commands and their lowered guards, by the module and
        # the alias.
        self._global_writer: dict[tuple[str, str], str] = {}
        self._written: dict[tuple[str, str], list[Command]] = {}
        self._guards: dict[tuple[str, str], list[Term]] = {}

    def _alias(self, name: str, numbered: str) -> str:
        """Return Storm's name for a variable.

        The order in which Storm finds several initial states depends even on the names, so a model
        with an initial condition keeps those that Storm accepts.
        """
        is_plain = name.isascii() and name.isidentifier() and not _RESERVED.fullmatch(name)
        return name if is_plain and self._program.initial is not None else numbered

    def _variable(self, declared: syntax.Declaration, alias: str) -> Variable:
        if declared.is_truth:
            return Variable(declared.name, alias, is_truth=True)
        place = self._file.at(declared.offset)
        with place.blamed():
            bounds = declared.low, declared.high
            return integer_variable(declared.name, alias, bounds, self._scope, place)

    def _initial_states(self) -> InitialStates:
        if (condition := self._program.initial) is None:
            # Each variable has one initial value. Which one matters only to a condition.
            fixed = {name: variable.low for name, variable in self._variables.items()}
            return InitialStates(self.compiler, [Condition(TRUE, self._file)], fixed)
        place = self._file.at(self._program.offsets["init"])
        return InitialStates(self.compiler, [Condition(condition, place)], {})

    def program(self) -> Program:
        """Write the program. That lowers the commands, so it is to be called only once."""
        lines = list(self._lines())
        compiler = self.compiler
        packing = None
        # A probe is read from Storm's valuations.
        may_pack = not (compiler.is_parametric or compiler.needs_rationals or compiler.probes)
        if may_pack and self._has_small_guards():
            packing = Packing.of(self._fields())
        if packing:
            lines += [*self._loop_for_deadlocks(), *packing.lines]
        return Program(
            self._file.file,
            "\n".join([*lines, ""]),
            is_jani=False,
            is_parametric=compiler.is_parametric,
            packing=packing,
        )

    def steps(self) -> Iterator[list[list[Command]]]:
        """Yield each way to make a step of the program: the commands of each party to it."""
        for module in self._modules:
            yield [self._written.get((module.name, ""), [])]
        for alias, parties in self._parties.items():
            yield [self._written.get((module, alias), []) for module, _ in parties]

    def _fields(self) -> list[Field]:
        """List the variables for packing, in the order of the file."""
        fields = []
        for section in self._sections:
            for declared in section.variables if isinstance(section, syntax.Module) else [section]:
                variable = self._variables[declared.name]
                fields.append(Field(variable.alias, variable.low, variable.high, variable.is_truth))
        return fields

    def _has_small_guards(self) -> bool:
        guards = list(chain.from_iterable(self._guards.values()))
        is_shallow = all(guard.depth <= _MOST_LEVELS for guard in guards)
        return is_shallow and sum(guard.size for guard in guards) <= _MOST_OPERATIONS

    def _loop_for_deadlocks(self) -> Iterator[str]:
        """Yield a module whose one command is enabled exactly where no other step is."""

        def enabled(module: str, alias: str) -> Term:
            return _any(self._guards.get((module, alias), [terms.FALSE]))

        steps = [enabled(module.name, "") for module in self._modules]
        for alias, parties in self._parties.items():
            steps.append(_all([enabled(module, alias) for module, _ in parties]))
        is_deadlock = terms.negation(_any([*steps, terms.FALSE]))
        if is_deadlock != terms.FALSE:
            yield f"module m{len(self._sections)}"
            yield f"[{self.deadlock_alias}] {prism_text(is_deadlock)} -> true;"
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
        variable = self._variables[declared.name]
        place = self._file.at(declared.offset)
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
        """Yield the lowered command once for each synchronisation that it takes part in."""
        aliases = self._aliases.get((module.name, written.action), []) if written.action else [""]
        command = self._command(module, written, aliases)
        guard = self.compiler.guard(command)
        for alias in aliases:
            self._written.setdefault((module.name, alias), []).append(command)
            self._guards.setdefault((module.name, alias), []).append(guard)
        text = f"{prism_text(guard)} -> {self._updates(command)};"
        for alias in aliases:
            yield f"[{alias}] {text}"

    def _command(
        self, module: syntax.Module, written: syntax.Command, aliases: Sequence[str]
    ) -> Command:
        """Resolve the variables and the partners of a command, for the compiler."""
        party = module.name, written.action
        partners = [
            [self._partners[other] for other in self._parties.get(alias, ()) if other != party]
            for alias in aliases
        ]
        description = f"in the copy {module.name}" if module.is_copy else ""
        place = self._file.at(written.offset, description)
        outcomes = []
        with place.blamed():
            for update in written.updates:
                assignments = [
                    self._assignment(module.name, aliases, target, value)
                    for target, value in update.assignments
                ]
                outcomes.append(self._outcome(update, assignments))
        return Command(place, written.action, written.guard, outcomes, partners)

    def _outcome(self, update: syntax.Update, assignments: Sequence[Assignment]) -> Outcome:
        if update.upper is None:
            return Outcome(update.probability, assignments)
        end = update.upper if self._takes_upper_ends else update.probability
        return Outcome(end, assignments, (update.probability, update.upper))

    def _updates(self, command: Command) -> str:
        """Write a command's updates. One with probability 0 is left out, unless it comes first."""
        probabilities = self.compiler.probabilities(command)
        updates: list[str] = []
        for probability, outcome in zip(probabilities, command.outcomes, strict=True):
            assignments = [
                f"({variable.alias}'={prism_text(self.compiler.stored(command, variable, value))})"
                for variable, value, _ in outcome.assignments
            ]
            if probability != terms.ZERO or not updates:
                updates.append(f"{prism_text(probability)}:{'&'.join(assignments) or 'true'}")
        return " + ".join(updates)

    def _assignment(
        self, module: str, aliases: Sequence[str], target: Token, value: Expression
    ) -> Assignment:
        """Resolve an assignment. A module may update its own variables, and a global on its own."""
        name = target.text
        problem = ""
        if name not in self._variables:
            problem = unknown("variable", name, self._variables)
        elif self._owner.get(name, module) != module:
            problem = f"only the module {self._owner[name]} may update its variable {name}."
        elif name not in self._owner:
            for alias in filter(None, aliases):
                other = self._global_writer.setdefault((alias, name), module)
                if other != module:
                    problem = f"the module {other} updates {name} in the same step. Let one do it."
        if problem:
            raise PlacedError(problem, name, target.offset)
        return Assignment(self._variables[name], value, self._types.is_integer(value))
