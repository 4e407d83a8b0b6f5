"""This module writes out the modules that are renamed copies of others.

As in PRISM, formulas are spelt out first, and then names are replaced.
"""

from collections.abc import Mapping

from storm_window.readers.prism.syntax import Command, Copy, Declaration, Module, Program, Update
from storm_window.support.errors import PlacedError, unknown, warn
from storm_window.syntax.expressions.tree import Expression, Name, substituted


def modules_of(program: Program) -> list[Module]:
    """Return all modules written out, in the order of the file.

    A copy may come before its original, and may be a copy of a copy.
    """
    written = {name: entry for name, entry in program.modules.items() if isinstance(entry, Module)}
    for name in program.modules:
        # Follow the copies back to a module that is written out.
        copies: list[Copy] = []
        while name not in written and isinstance(copy := program.modules[name], Copy):
            name = copy.original.text
            if name not in program.modules:
                message = unknown("module", name, program.modules)
                raise PlacedError(message, name, copy.original.offset)
            if len(copies) > len(program.modules):
                message = f"{copy.name} is a copy of itself. Copy a module that is written out."
                raise PlacedError(message, name, copy.offset)
            copies.append(copy)
        for copy in reversed(copies):
            original = written[copy.original.text]
            written[copy.name] = _Renamer(copy, program.formulas).module(original)
    return [written[name] for name in program.modules]


class _Renamer:
    """A renamer applies the renaming of one copy to the parts of its original."""

    def __init__(self, copy: Copy, formulas: Mapping[str, Expression]) -> None:
        self.copy = copy
        self.formulas = formulas
        self._renamed_formulas: dict[str, Expression] = {}

    def name(self, old: str) -> str:
        return self.copy.renaming.get(old, old)

    def _renamed(self, node: Name) -> Name:
        """Apply the renaming to a name. One that it leaves alone stays the very same object."""
        name = self.name(node.name)
        return node if name == node.name else Name(name, node.offset)

    def _spelt_out(self, node: Name) -> Expression:
        """Rename a name, or inside the formula that it names. An unchanged formula stays a name."""
        name = node.name
        if name not in self.formulas:
            return self._renamed(node)
        if name not in self._renamed_formulas:
            self._renamed_formulas[name] = substituted(self.formulas[name], self._spelt_out)
        body = self._renamed_formulas[name]
        return node if body is self.formulas[name] else body

    def _meaning(self, node: Name) -> Expression:
        """Return what a name in the text of the original means in the copy.

        Only Storm's dialect renames to or from a formula, and only where the module names it.
        """
        renamed = self._renamed(node)
        name = renamed.name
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
            None if part is None else self.expression(part)
            for part in (variable.low, variable.high, variable.initial)
        )
        return variable._replace(name=self.name(variable.name), low=low, high=high, initial=initial)

    def _update(self, update: Update) -> Update:
        assignments = [
            (target._replace(text=self.name(target.text)), self.expression(value))
            for target, value in update.assignments
        ]
        upper = None if update.upper is None else self.expression(update.upper)
        return Update(self.expression(update.probability), assignments, upper)

    def _command(self, command: Command) -> Command:
        updates = [self._update(update) for update in command.updates]
        return Command(
            self.name(command.action), self.expression(command.guard), updates, command.offset
        )

    def module(self, original: Module) -> Module:
        variables = [self._declaration(variable) for variable in original.variables]
        commands = [self._command(command) for command in original.commands]
        return Module(self.copy.name, variables, commands, self.copy.offset, is_copy=True)
