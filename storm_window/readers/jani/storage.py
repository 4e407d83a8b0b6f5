"""This module declares for Storm the variables that a JANI model's states consist of."""

from collections.abc import Iterator

from storm_window.readers.jani import nodes
from storm_window.readers.jani.network import Automaton, Declaration, Network, location_name
from storm_window.readers.lowering.commands import Variable
from storm_window.readers.lowering.compiler import initial_value, integer_variable
from storm_window.support.documents import Json
from storm_window.support.errors import ModelLimitError, PlacedLimitError
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Name, joined


def state_variables(network: Network) -> dict[str, bool]:
    """Return the scalars of the state, and whether each is a truth value.

    As in Storm, a variable that has a single value is left out.
    """
    assigned = {assignment.target for assignment in network.assignments()}
    is_truth = {automaton.location_name: False for automaton in _with_locations(network)}
    for variable in network.declarations:
        if variable.is_transient:
            continue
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


def _with_locations(network: Network) -> list[Automaton]:
    """Return the automata whose location is part of the state."""
    return [automaton for automaton in network.automata if len(automaton.locations) > 1]


def _mirror(automaton: Automaton) -> str:
    """Name the variable that copies an automaton's location, which no expression can read."""
    return f"location_of_{automaton.alias}"


class Storage:
    """The storage holds the state's variables, with their ranges and Storm's names for them.

    In its scope, a transient variable is a formula for its value in a state.

    Attributes:
        ranges: The range of each declaration that is part of the state.
        variables: Each scalar of the state, and the mirror of each location.
        initial: The initial values of the scalars that have one.
        names: The user's names for Storm's variables.
    """

    def __init__(self, network: Network, scope: Scope) -> None:
        self._network = network
        self._scope = scope
        self.ranges: dict[Declaration, Variable] = {}
        self.initial: dict[str, int] = {}
        for declared in network.declarations:
            if not declared.is_transient and declared.base != "real":
                with declared.place.blamed():
                    self._declare(declared)
        self.variables: list[Variable] = []
        self.names: dict[str, str] = {}
        for declared, variable in self.ranges.items():
            for position, name in enumerate(declared.scalar_names):
                alias = nodes.element_alias(declared, position, declared.alias)
                self.variables.append(variable._replace(name=name, alias=alias))
                self.names[alias] = name
        for automaton in _with_locations(network):
            name = automaton.location_name
            last = len(automaton.locations) - 1
            self.variables.append(Variable(name, _mirror(automaton), 0, last))
            self.initial[name] = automaton.initial_locations[0]
            self.names[location_name(automaton.alias)] = name
        self._made_global = self._read_through_transients()

    def _declare(self, declared: Declaration) -> None:
        scope, place = self._scope, declared.place
        if declared.base == "bool":
            variable = Variable(declared.name, declared.alias, is_truth=True)
        else:
            bounds = declared.low, declared.high
            variable = integer_variable(declared.name, declared.alias, bounds, scope, place)
        for name, value in declared.initial.items():
            self.initial[name] = initial_value(value, variable, scope, place)
        if any(name in scope.variables for name in declared.scalar_names):
            self.ranges[declared] = variable

    def _read_through_transients(self) -> set[str]:
        """Return the names that guards and probabilities read by way of transient variables.

        Storm's guards do not see what locations give transient variables, so that is spelt out in
        them. They may then read the variables and the location of any automaton.
        """
        network, scope = self._network, self._scope
        read = [network.restriction, *(automaton.restriction for automaton in network.automata)]
        for edge in network.edges():
            read.append(edge.enabling)
            read += [destination.probability for destination in edge.destinations]
        transients = [
            Name(name)
            for name in scope.names_behind(joined("&", *read))
            if name in network.owner and network.owner[name].is_transient
        ]
        return scope.names_behind(joined("&", *transients)) if transients else set()

    def _of(self, owner: str | None) -> Iterator[tuple[Declaration, Variable]]:
        """Yield the variables that Storm sees as local to an automaton, or for None as global."""
        for declared, variable in self.ranges.items():
            stays = self._made_global.isdisjoint(declared.scalar_names)
            home = declared.automaton if stays else None
            if home == owner:
                yield declared, variable

    def declarations(self, owner: str | None) -> Iterator[Json]:
        """Yield Storm's declarations of an automaton's variables, or for None the global ones."""
        for declared, variable in self._of(owner):
            initial = [self.initial[name] for name in declared.scalar_names if declared.initial]
            yield nodes.declaration(declared, declared.alias, _type_of(variable), initial)

    def sizing_edges(self, automaton: Automaton) -> Iterator[Json]:
        """Yield edges that are never taken, to show Storm the length of arrays that start open."""
        for declared, variable in (*self._of(automaton.name), *self._of(None)):
            if declared.dimensions and not declared.initial:
                filling = False if variable.is_truth else variable.low
                value = {"op": "av", "elements": [filling] * len(declared.scalar_names)}
                assignment = {"ref": declared.alias, "value": value}
                destination = {"location": "l0", "assignments": [assignment]}
                yield {"location": "l0", "guard": {"exp": False}, "destinations": [destination]}

    def add_mirror(self, automaton: Automaton, entry: Json) -> list[Json]:
        """If the location is read, let the automaton's entry mirror it. Return what to declare."""
        if automaton.location_name not in self._made_global:
            return []
        if len(automaton.initial_locations) != 1:
            raise PlacedLimitError(
                f"a guard reads a transient variable that {automaton.name} sets, which has several "
                "initial locations: that is a limit of storm-window. Give it one."
            )
        name = _mirror(automaton)
        for edge, edge_entry in zip(automaton.edges, entry["edges"], strict=True):
            for destination, written in zip(
                edge.destinations, edge_entry["destinations"], strict=True
            ):
                written["assignments"].append({"ref": name, "value": destination.location})
        kind = nodes.bounded(0, len(automaton.locations) - 1)
        return [{"name": name, "type": kind, "initial-value": automaton.initial_locations[0]}]


def _type_of(variable: Variable) -> Json:
    if variable.is_truth:
        return "bool"
    bounds = {}
    if variable.has_low:
        bounds["lower-bound"] = variable.low
    if variable.has_high:
        bounds["upper-bound"] = variable.high
    return {"kind": "bounded", "base": "int", **bounds} if bounds else "int"
