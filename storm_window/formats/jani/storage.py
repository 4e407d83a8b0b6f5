"""The variables that a JANI model's states consist of, as Storm gets them."""

from collections.abc import Iterator
from typing import Any

from storm_window.formats.jani import nodes
from storm_window.formats.jani.network import Automaton, Declaration, Network
from storm_window.language.expressions import Name, joined
from storm_window.language.scope import Scope
from storm_window.lowering.commands import Variable
from storm_window.lowering.compiler import initial_value, integer_variable
from storm_window.support.errors import ModelLimitError, PlacedLimitError


def state_variables(network: Network) -> dict[str, bool]:
    """Whether each is true or false. As in Storm, one that has a single value is left out."""
    assigned = {assignment.target for assignment in network.assignments()}
    is_truth = {a.location_name: False for a in network.automata if len(a.locations) > 1}
    for variable in (own for own in network.declarations if not own.is_transient):
        varies = variable in assigned or not variable.initial
        if variable.base == "real" and varies:
            raise variable.place.error(
                "a real-valued variable in the state is not supported: that is a limit of Storm. "
                "Count it in whole units, or make it transient if it is a reward.",
                ModelLimitError,
            )
        if variable.base != "real" and (varies or variable.dimensions):
            is_truth |= dict.fromkeys(variable.scalar_names, variable.base == "bool")
    return is_truth


def _mirror(automaton: Automaton) -> str:
    """A copy of its location, which Storm lets no expression read."""
    return f"location_of_{automaton.alias}"


class Storage:
    """In the scope, a transient variable is a formula for its value in a state."""

    def __init__(self, network: Network, scope: Scope) -> None:
        self._network, self._scope = network, scope
        self.ranges: dict[Declaration, Variable] = {}
        # The initial values of the variables that have one.
        self.initial: dict[str, int] = {}
        for declared in network.declarations:
            if not declared.is_transient and declared.base != "real":
                with declared.place.blamed():
                    self._declare(declared)
        elements = [
            variable._replace(name=name, alias=nodes.element_alias(declared, place, declared.alias))
            for declared, variable in self.ranges.items()
            for place, name in enumerate(declared.scalar_names)
        ]
        located = [automaton for automaton in network.automata if len(automaton.locations) > 1]
        mirrors = [Variable(a.location_name, _mirror(a), 0, len(a.locations) - 1) for a in located]
        self.variables = [*elements, *mirrors]
        self.initial |= {a.location_name: a.initial_locations[0] for a in located}
        # The user's names for Storm's variables.
        self.names = {variable.alias: variable.name for variable in elements}
        self.names |= {f"_loc_{automaton.alias}": automaton.location_name for automaton in located}
        self._shared = self._read_through_transients()

    def _declare(self, declared: Declaration) -> None:
        scope, place = self._scope, declared.place
        if declared.base == "bool":
            variable = Variable(declared.name, declared.alias, is_truth=True)
        else:
            ends = declared.low, declared.high
            variable = integer_variable(declared.name, declared.alias, ends, scope, place)
        for name, value in declared.initial.items():
            self.initial[name] = initial_value(value, variable, scope, place)
        if any(name in scope.variables for name in declared.scalar_names):
            self.ranges[declared] = variable

    def _read_through_transients(self) -> set[str]:
        """Storm's guards do not see what locations give transient variables, so that is spelt out
        in them, and may read the variables and the location of any automaton."""
        network, scope = self._network, self._scope
        read = [network.restriction, *(automaton.restriction for automaton in network.automata)]
        for edge in (edge for automaton in network.automata for edge in automaton.edges):
            read += [edge.enabling, *(end.probability for end in edge.destinations)]
        names = scope.names_behind(joined("&", *read))
        behind = [Name(n) for n in names if n in network.owner and network.owner[n].is_transient]
        return scope.names_behind(joined("&", *behind)) if behind else set()

    def _of(self, owner: str | None) -> Iterator[tuple[Declaration, Variable]]:
        for declared, variable in self.ranges.items():
            is_shared = not self._shared.isdisjoint(declared.scalar_names)
            if (None if is_shared else declared.automaton) == owner:
                yield declared, variable

    def declarations(self, owner: str | None) -> Iterator[Any]:
        """Those of an automaton, or the global ones."""
        for declared, variable in self._of(owner):
            kind: Any = "bool" if variable.is_truth else "int"
            ends = {"lower-bound": variable.low} if variable.has_low else {}
            ends |= {"upper-bound": variable.high} if variable.has_high else {}
            if ends and not variable.is_truth:
                kind = {"kind": "bounded", "base": "int", **ends}
            initial = [self.initial[name] for name in declared.scalar_names if declared.initial]
            yield nodes.declaration(declared, declared.alias, kind, initial)

    def sizing_edges(self, automaton: Automaton) -> Iterator[Any]:
        """Edges that are never taken, and show Storm the length of each array that starts open."""
        for declared, variable in (*self._of(automaton.name), *self._of(None)):
            if declared.dimensions and not declared.initial:
                filling = False if variable.is_truth else variable.low
                value = {"op": "av", "elements": [filling] * len(declared.scalar_names)}
                end = {"location": "l0", "assignments": [{"ref": declared.alias, "value": value}]}
                yield {"location": "l0", "guard": {"exp": False}, "destinations": [end]}

    def add_mirror(self, automaton: Automaton, written: Any) -> list[Any]:
        """If it is read, add it to the automaton's text for Storm, and give its declaration."""
        if automaton.location_name not in self._shared:
            return []
        if len(automaton.initial_locations) != 1:
            raise PlacedLimitError(
                f"a guard reads a transient variable that {automaton.name} sets, which has several "
                "initial locations: that is a limit of storm-window. Give it one."
            )
        name = _mirror(automaton)
        for edge, own in zip(automaton.edges, written["edges"], strict=True):
            for end, entry in zip(edge.destinations, own["destinations"], strict=True):
                entry["assignments"].append({"ref": name, "value": end.location})
        kind = nodes.bounded(0, len(automaton.locations) - 1)
        return [{"name": name, "type": kind, "initial-value": automaton.initial_locations[0]}]
