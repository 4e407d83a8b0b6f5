"""Which modules take an action together: all that have it, unless `system` says otherwise."""

from collections.abc import Sequence
from typing import NamedTuple

from storm_window.formats.prism.syntax import Module, Parallel, Program, Relabelled, System
from storm_window.language.tokens import Token
from storm_window.support.errors import PlacedError, PlacedLimitError, unknown
from storm_window.support.limits import MAX_SYNCHRONISATIONS

# Modules that move together, each with its own name for the action.
_Parties = tuple[tuple[str, str], ...]
# For each action of a system, the ways to take it. The hidden ones are under "".
_Ways = dict[str, list[_Parties]]


class Synchronisation(NamedTuple):
    action: str
    parties: _Parties


def synchronisations(program: Program, modules: Sequence[Module]) -> list[Synchronisation]:
    everything = Parallel([Token("name", module.name, module.offset) for module in modules], None)
    system = program.systems.get("") or next(iter(program.systems.values()), everything)
    composer = _Composer(program, modules)
    ways = composer.ways(system)
    for module in modules:
        if module.name not in composer.used:
            message = (
                f"the system leaves out the module {module.name}. Add it, or remove the module."
            )
            raise PlacedError(message, module.name, program.offsets["system"])
    return [Synchronisation(action, parties) for action in ways for parties in ways[action]]


class _Composer:
    def __init__(self, program: Program, modules: Sequence[Module]) -> None:
        self.systems, self.modules = program.systems, {module.name: module for module in modules}
        self.used: set[str] = set()

    def ways(self, system: System) -> _Ways:
        ways: _Ways = {}
        if isinstance(system, Token):
            return self._named(system)
        if isinstance(system, Relabelled):
            for action, own in self.ways(system.part).items():
                ways.setdefault(system.renaming.get(action, action), []).extend(own)
            return ways
        for place, part in enumerate(system.parts):
            _join(ways, self.ways(part), system.actions if place else frozenset())
        return ways

    def _named(self, token: Token) -> _Ways:
        name, kind = token.text, "system" if token.kind == "string" else "module"
        known = self.systems if kind == "system" else self.modules
        if name not in known:
            raise PlacedError(unknown(kind, name, filter(None, known)), name, token.offset)
        if name in self.used:
            raise PlacedError(
                f"the system has {name} twice. Use a renamed copy.", name, token.offset
            )
        self.used.add(name)
        if kind == "system":
            return self.ways(self.systems[name])
        actions = (command.action for command in self.modules[name].commands)
        return {action: [((name, action),)] for action in actions if action}


def _join(left: _Ways, right: _Ways, actions: frozenset[str] | None) -> None:
    """Make the left system its parallel composition with the right one."""
    shared = {a for a in right if a and a in left} if actions is None else actions
    for action in sorted(shared):
        if action in left or action in right:
            ours, theirs = left.get(action, []), right.get(action, [])
            if len(ours) * len(theirs) > MAX_SYNCHRONISATIONS:
                raise PlacedLimitError(
                    f"the ways to synchronise on {action} are past the limit of "
                    f"{MAX_SYNCHRONISATIONS:,}. Interleave fewer modules that have it."
                )
            right[action] = [first + second for first in ours for second in theirs]
            left[action] = []
    for action, ways in right.items():
        left.setdefault(action, []).extend(ways)
