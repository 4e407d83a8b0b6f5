"""Copies of modules. As in PRISM, formulas are spelt out first, and then names are replaced."""

from collections.abc import Mapping

from storm_window.formats.prism.syntax import Command, Copy, Declaration, Module, Program, Update
from storm_window.language.expressions import Expression, Name, substituted
from storm_window.support.errors import PlacedError, unknown, warn


def modules_of(program: Program) -> list[Module]:
    """In the order of the file, whichever comes first, the copy or its original."""
    made = {name: entry for name, entry in program.modules.items() if isinstance(entry, Module)}
    for name in program.modules:
        copies: list[Copy] = []
        while name not in made and isinstance(copy := program.modules[name], Copy):
            name = copy.original.text
            if name not in program.modules:
                message = unknown("module", name, program.modules)
                raise PlacedError(message, name, copy.original.offset)
            if len(copies) > len(program.modules):
                message = f"{copy.name} is a copy of itself. Copy a module that is written out."
                raise PlacedError(message, name, copy.offset)
            copies.append(copy)
        for copy in reversed(copies):
            made[copy.name] = _Renamer(copy, program.formulas).module(made[copy.original.text])
    return [made[name] for name in program.modules]


class _Renamer:
    def __init__(self, copy: Copy, formulas: Mapping[str, Expression]) -> None:
        self.copy, self.formulas = copy, formulas
        self.spelt_out: dict[str, Expression] = {}

    def name(self, old: str) -> str:
        return self.copy.renaming.get(old, old)

    def _spelt_out(self, node: Name) -> Expression:
        name = node.name
        if name not in self.formulas:
            return node if self.name(name) == name else Name(self.name(name), node.offset)
        if name not in self.spelt_out:
            self.spelt_out[name] = substituted(self.formulas[name], self._spelt_out)
        return node if self.spelt_out[name] is self.formulas[name] else self.spelt_out[name]

    def _meaning(self, node: Name) -> Expression:
        """Only Storm's dialect renames to or from a formula, and only where the module names it."""
        name = self.name(node.name)
        renamed = node if name == node.name else Name(name, node.offset)
        if name not in self.formulas:
            return renamed
        meaning = self._spelt_out(renamed)
        if renamed is not node and meaning is not renamed:
            warn(
                f"the module {self.copy.name} renames {node.name} to the formula {name}. As in "
                f"Storm, its renaming then applies inside {name} too. If {node.name} is a formula, "
                f"you may mean to drop {node.name}={name}."
            )
        return meaning

    def expression(self, expression: Expression) -> Expression:
        return substituted(expression, self._meaning)

    def _declaration(self, variable: Declaration) -> Declaration:
        if variable.name not in self.copy.renaming:
            message = (
                f"the copy must rename the variable {variable.name} too. Add {variable.name}=..."
            )
            raise PlacedError(message, variable.name, self.copy.offset)
        low, high, initial = (
            part and self.expression(part)
            for part in (variable.low, variable.high, variable.initial)
        )
        return variable._replace(name=self.name(variable.name), low=low, high=high, initial=initial)

    def _update(self, update: Update) -> Update:
        assignments = [
            (target._replace(text=self.name(target.text)), self.expression(value))
            for target, value in update.assignments
        ]
        return Update(self.expression(update.probability), assignments)

    def _command(self, command: Command) -> Command:
        updates = [self._update(update) for update in command.updates]
        return Command(
            self.name(command.action), self.expression(command.guard), updates, command.offset
        )

    def module(self, original: Module) -> Module:
        variables = [self._declaration(variable) for variable in original.variables]
        commands = [self._command(command) for command in original.commands]
        return Module(self.copy.name, variables, commands, self.copy.offset, is_copy=True)
