"""This module finds which modules take an action together in PRISM's parallel composition.

By default all the modules that have the action do. A `system` block can say otherwise, with the
operators of a process algebra: parallel composition, hiding and renaming.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from storm_window.readers.prism.syntax import Module, Parallel, Program, Relabelled, System
from storm_window.support.errors import PlacedError, PlacedLimitError, unknown
from storm_window.support.limits import MAX_SYNCHRONISATIONS
from storm_window.syntax.expressions.tokens import Token

# A party is the name of a module, and that module's own name for an action.
Party: TypeAlias = tuple[str, str]
# For each action of a system, these are the groups that can take it. Hidden ones are under "".
_Groups: TypeAlias = dict[str, list[tuple[Party, ...]]]


class Synchronisation(NamedTuple):
    """A synchronisation is one way to take an action: these parties all move at once."""

    action: str
    parties: tuple[Party, ...]


def synchronisations(program: Program, modules: Sequence[Module]) -> list[Synchronisation]:
    """List the synchronisations of the unnamed system, else of the first, else of all modules."""
    everything = Parallel([Token("name", module.name, module.offset) for module in modules], None)
    system = program.systems.get("") or next(iter(program.systems.values()), everything)
    composer = _Composer(program, modules)
    groups = composer.groups(system)
    for module in modules:
        if module.name not in composer.used:
            message = (
                f"the system leaves out the module {module.name}. Add it, or remove the module."
            )
            raise PlacedError(message, module.name, program.offsets["system"])
    return [Synchronisation(action, parties) for action in groups for parties in groups[action]]


class _Composer:
    """A composer evaluates a system, and notes the modules and systems that it has `used`."""

    def __init__(self, program: Program, modules: Sequence[Module]) -> None:
        self._systems = program.systems
        self._modules = {module.name: module for module in modules}
        self.used: set[str] = set()

    def groups(self, system: System) -> _Groups:
        if isinstance(system, Token):
            return self._named(system)
        if isinstance(system, Relabelled):
            relabelled: _Groups = {}
            for action, groups in self.groups(system.part).items():
                relabelled.setdefault(system.renaming.get(action, action), []).extend(groups)
            return relabelled
        composed: _Groups = {}
        for position, part in enumerate(system.parts):
            # The first part has nothing to synchronise with.
            _compose(composed, self.groups(part), system.actions if position else frozenset())
        return composed

    def _named(self, token: Token) -> _Groups:
        name = token.text
        kind = "system" if token.kind == "string" else "module"
        defined = self._systems if kind == "system" else self._modules
        if name not in defined:
            raise PlacedError(unknown(kind, name, filter(None, defined)), name, token.offset)
        if name in self.used:
            raise PlacedError(
                f"the system has {name} twice. Use a renamed copy.", name, token.offset
            )
        self.used.add(name)
        if kind == "system":
            return self.groups(self._systems[name])
        actions = (command.action for command in self._modules[name].commands)
        return {action: [((name, action),)] for action in actions if action}


def _compose(left: _Groups, right: _Groups, actions: frozenset[str] | None) -> None:
    """Make the left system its parallel composition with the right one, which is used up.

    They synchronise on these actions, or for None on all that they share.
    """
    if actions is None:
        actions = frozenset(action for action in right if action and action in left)
    for action in sorted(actions):
        if action in left or action in right:
            ours, theirs = left.get(action, []), right.get(action, [])
            if len(ours) * len(theirs) > MAX_SYNCHRONISATIONS:
                raise PlacedLimitError(
                    f"the ways to synchronise on {action} are past the limit of "
                    f"{MAX_SYNCHRONISATIONS:,}. Interleave fewer modules that have it."
                )
            right[action] = [first + second for first in ours for second in theirs]
            left[action] = []
    for action, groups in right.items():
        left.setdefault(action, []).extend(groups)
