"""The document that Storm gets: no constants, functions, labels, rewards or rates, but markers.

It is always an MDP, which keeps a chain's overlapping edges apart. Automata, variables and edges
stay in their order, so states and choices get the numbers that Storm gives the original.
"""

import json
from collections.abc import Callable, Iterator
from typing import Any

from storm_window.formats.jani.expressions import Value, scalars
from storm_window.formats.jani.network import Assignment, Automaton, Declaration, Edge, Network
from storm_window.formats.jani.scopes import initial_values
from storm_window.formats.jani.steps import Needs, destination_marker, edge_marker
from storm_window.formats.jani.transients import DENOMINATOR, Staging
from storm_window.language.expressions import Expression, Name, joined, literal, substituted
from storm_window.language.scope import Scope
from storm_window.lowering import commands
from storm_window.lowering.commands import Command, Outcome, Partner, Place, Variable
from storm_window.lowering.compiler import Compiler, fixed_value, initial_value
from storm_window.lowering.printing import jani_node
from storm_window.lowering.terms import Term
from storm_window.storm.building import Program
from storm_window.support.errors import PlacedLimitError

_INDEX = Variable("an index", "", -(2**62), 2**62)


def _reference(alias: str) -> Any:
    """Storm calls an array's elements NAME_at_0 and so on."""
    node, *places = alias.split("_at_")
    reference: Any = node
    for place in places:
        reference = {"op": "aa", "exp": reference, "index": int(place)}
    return reference


def _node(term: Term) -> Any:
    return jani_node(term, _reference)


def _nested(value: Value, node: Callable[[Expression], Any]) -> Any:
    if isinstance(value, list):
        return {"op": "av", "elements": [_nested(element, node) for element in value]}
    return node(value)


def _bounded(low: int, high: int) -> Any:
    return {"kind": "bounded", "base": "int", "lower-bound": low, "upper-bound": high}


def _mirror(automaton: Automaton) -> str:
    """A copy of its location, which Storm lets no expression read."""
    return f"location_of_{automaton.alias}"


class Writer:
    """In the scope, a transient variable is a formula for its value in a state."""

    def __init__(
        self, network: Network, scope: Scope, file: Place, parametric: bool, holds_in_range: bool
    ) -> None:
        self._network, self._scope, self._file = network, scope, file
        self._kept = [
            v
            for v in network.declarations
            if v.scalar_names[:1] and v.scalar_names[0] in scope.variables
        ]
        self.variables = {declared: self._variable(declared) for declared in self._kept}
        elements = [
            variable._replace(name=name, alias=variable.alias + name.removeprefix(variable.name))
            for declared, variable in self.variables.items()
            for name in declared.scalar_names
        ]
        located = [automaton for automaton in network.automata if len(automaton.locations) > 1]
        mirrors = [Variable(a.location_name, _mirror(a), 0, len(a.locations) - 1) for a in located]
        self.compiler = Compiler(
            scope, [*elements, *mirrors], parametric=parametric, holds_in_range=holds_in_range
        )
        self.staging = Staging(network, self.compiler, self.variables)
        self._starting = {
            name: value
            for name, value in initial_values(network).items()
            if name not in scope.variables
        }
        # The user's names for Storm's variables.
        self.names = {variable.alias: variable.name for variable in elements}
        self.names |= {f"_loc_{automaton.alias}": automaton.location_name for automaton in located}
        self.names |= {name: name for name in map(destination_marker, network.automata)}
        # Storm loses an edge's marker unless each destination's least index is that of the marker.
        levels = {made.level for made in network.assignments() if self._is_for_storm(made)}
        self._indices = {level: index for index, level in enumerate(sorted(levels))}
        self.markers: list[str] = []
        self._shared = self._read_through_transients()
        self._partners = {(a, e.action): Partner() for a in network.automata for e in a.edges}
        for automaton in network.automata:
            for edge in automaton.edges:
                ready = joined("&", automaton.is_at(edge.location), _guard(edge))
                self._partners[automaton, edge.action].guards.append(ready)
        self._groups = self._partner_groups()

    def _variable(self, declared: Declaration) -> Variable:
        if declared.base == "bool":
            return Variable(declared.name, declared.alias, is_truth=True)
        with declared.place.blamed():
            low, high = (
                None
                if end is None
                else fixed_value(end, self._scope, is_truth=False, place=declared.place)
                for end in (declared.low, declared.high)
            )
            return Variable.integer(declared.name, declared.alias, low, high)

    def _read_through_transients(self) -> set[str]:
        """Storm's guards do not see what locations give transient variables, so that is spelt out
        in them, and may read the variables and the location of any automaton."""
        network, scope = self._network, self._scope
        read = [network.restriction, *(automaton.restriction for automaton in network.automata)]
        for edge in (edge for automaton in network.automata for edge in automaton.edges):
            read += [_guard(edge), *(end.probability for end in edge.destinations)]
        names = scope.names_behind(joined("&", *read))
        behind = [Name(name) for name in names if name in self._starting]
        return scope.names_behind(joined("&", *behind)) if behind else set()

    def _partner_groups(self) -> dict[tuple[Automaton, str], list[list[Partner]]]:
        network, groups = self._network, dict[tuple[Automaton, str], list[list[Partner]]]()
        for vector in network.vectors:
            actions = zip(network.elements, vector["synchronise"], strict=True)
            parties = [(automaton, action) for automaton, action in actions if action is not None]
            for party in parties:
                others = [
                    self._partners.get(other, Partner()) for other in parties if other != party
                ]
                groups.setdefault(party, []).append(others)
        is_alone = len(network.elements) == 1 and not network.vectors
        return groups | {party: [[]] for party in self._partners if is_alone or not party[1]}

    def program(self) -> Program:
        text = self._text()
        return Program(self._file.file, text, True, self.compiler.is_parametric, self.markers)

    def _text(self) -> str:
        network, compiler = self._network, self.compiler
        automata = [self._automaton(automaton) for automaton in network.automata]
        shared = [*self._declarations(None)]
        rewards = [variable.name for variable in network.declarations if variable.is_reward]
        needs = Needs.of(network, [*rewards, *self.staging.doubted])
        for automaton, written in zip(network.automata, automata, strict=True):
            shared += self._mirrored(automaton, written)
            shared += self._marked(automaton, written, needs)
        restriction = compiler.initial_condition(
            network.restriction, self._file.at(None, "restrict-initial")
        )
        system: Any = {
            "elements": [{"automaton": automaton.alias} for automaton in network.elements]
        }
        document = {
            "jani-version": 1,
            "name": "lowered",
            "type": "mdp",
            "features": ["arrays", "derived-operators", "trigonometric-functions"],
            "actions": [{"name": action} for action in network.actions],
            "constants": [{"name": name, "type": "real"} for name in self._scope.parameters],
            "variables": shared,
            "restrict-initial": {"exp": _node(restriction)},
            "automata": automata,
            "system": system | ({"syncs": network.vectors} if network.vectors else {}),
        }
        # JSON in which long numbers keep every digit.
        text = json.dumps(document, ensure_ascii=False, default=lambda number: f"\0{number:f}\0")
        return text.replace('"\\u0000', "").replace('\\u0000"', "")

    def _declarations(self, owner: str | None) -> Iterator[Any]:
        for declared in self._network.declarations:
            is_shared = not self._shared.isdisjoint(declared.scalar_names)
            if (None if is_shared else declared.automaton) == owner:
                with declared.place.blamed():
                    yield from self._declaration(declared)

    def _declaration(self, declared: Declaration) -> Iterator[Any]:
        kind: Any = "bool" if declared.base == "bool" else "int"
        if variable := self.variables.get(declared):
            ends = {
                "lower-bound": (declared.low, variable.low),
                "upper-bound": (declared.high, variable.high),
            }
            if given := {key: value for key, (end, value) in ends.items() if end is not None}:
                kind = {"kind": "bounded", "base": "int", **given}
        for _ in range(declared.dimensions):
            kind = {"kind": "array", "base": kind}
        if variable and declared.initial is None:
            yield {"name": declared.alias, "type": kind}
        elif variable and declared.initial is not None:
            own = variable
            initial = _nested(
                declared.initial, lambda x: initial_value(x, own, self._scope, declared.place)
            )
            yield {"name": declared.alias, "type": kind, "initial-value": initial}
        elif declared in self.staging.passed and declared.initial is not None:
            for alias, value in self._staged(declared, declared.initial):
                yield {"name": alias, "type": kind, "transient": True, "initial-value": value}

    def _staged(self, target: Declaration, value: Value) -> Iterator[tuple[str, Any]]:
        for place, part in enumerate(("", DENOMINATOR)[: 1 + (target.base == "real")]):
            nodes = _nested(value, lambda x, n=place: _node(self.staging.stored(target, x)[n]))  # type: ignore[misc]
            yield target.alias + part, nodes

    def _automaton(self, automaton: Automaton) -> Any:
        place = self._file.at(None, f"restrict-initial of {automaton.name}")
        restriction = self.compiler.initial_condition(automaton.restriction, place)
        return {
            "name": automaton.alias,
            "variables": [*self._declarations(automaton.name)],
            "restrict-initial": {"exp": _node(restriction)},
            "locations": [{"name": f"l{number}"} for number in range(len(automaton.locations))],
            "initial-locations": [f"l{number}" for number in automaton.initial_locations],
            "edges": [self._edge(automaton, edge) for edge in automaton.edges],
        }

    def _at_start(self, expression: Expression) -> Expression:
        return substituted(expression, lambda node: self._starting.get(node.name, node))

    def _audited(self, assignment: Assignment) -> Iterator[commands.Assignment]:
        if not self.staging.is_staged(assignment):
            for index in assignment.indexes:
                yield commands.Assignment(_INDEX, self._at_start(index), truncates=False)
            for value in scalars(assignment.value):
                variable = self.variables[assignment.target]
                yield commands.Assignment(variable, self._at_start(value), truncates=True)

    def _edge(self, automaton: Automaton, edge: Edge) -> Any:
        outcomes = [
            Outcome(
                end.probability, [part for made in end.assignments for part in self._audited(made)]
            )
            for end in edge.destinations
        ]
        partners = self._groups.get((automaton, edge.action), [])
        location = automaton.is_at(edge.location)
        command = Command(edge.place, edge.action, _guard(edge), outcomes, partners, location)
        guard, probabilities = self.compiler.guard(command), self.compiler.probabilities(command)
        with edge.place.blamed():
            destinations = [
                {
                    "location": f"l{end.location}",
                    "probability": {"exp": _node(probability)},
                    "assignments": [
                        a for made in end.assignments for a in self._assignment(command, made)
                    ],
                }
                for end, probability in zip(edge.destinations, probabilities, strict=True)
            ]
        written = {
            "location": f"l{edge.location}",
            "guard": {"exp": _node(guard)},
            "destinations": destinations,
        }
        return written | ({"action": edge.action} if edge.action else {})

    def _is_for_storm(self, assignment: Assignment) -> bool:
        return not assignment.target.is_transient or assignment.target in self.staging.passed

    def _assignment(self, command: Command, assignment: Assignment) -> Iterator[Any]:
        target = assignment.target
        if not self._is_for_storm(assignment):
            return
        if self.staging.is_staged(assignment):
            indexes = [
                self.staging.stored(target, index, is_index=True)[0] for index in assignment.indexes
            ]
            values = list(self._staged(target, assignment.value))
        else:

            def stored(variable: Variable, value: Expression) -> Term:
                return self.compiler.stored(command, variable, self._at_start(value))

            indexes, own = [stored(_INDEX, x) for x in assignment.indexes], self.variables[target]
            values = [(target.alias, _nested(assignment.value, lambda x: _node(stored(own, x))))]
        for alias, value in values:
            reference: Any = alias
            for index in indexes:
                reference = {"op": "aa", "exp": reference, "index": _node(index)}
            yield {"ref": reference, "value": value, "index": self._indices[assignment.level]}

    def _mirrored(self, automaton: Automaton, written: Any) -> Iterator[Any]:
        if automaton.location_name not in self._shared:
            return
        if len(automaton.initial_locations) != 1:
            raise PlacedLimitError(
                f"a guard reads a transient variable that {automaton.name} sets, which has several "
                "initial locations: that is a limit of storm-window. Give it one."
            )
        for edge, own in zip(automaton.edges, written["edges"], strict=True):
            for end, entry in zip(edge.destinations, own["destinations"], strict=True):
                entry["assignments"].append({"ref": _mirror(automaton), "value": end.location})
        kind = _bounded(0, len(automaton.locations) - 1)
        yield {
            "name": _mirror(automaton),
            "type": kind,
            "initial-value": automaton.initial_locations[0],
        }

    def _marked(self, automaton: Automaton, written: Any, needs: Needs) -> Iterator[Any]:
        """Add the markers that the automaton needs, and give their declarations."""
        edges = list(zip(automaton.edges, written["edges"], strict=True))
        made = (a for edge, _ in edges for end in edge.destinations for a in end.assignments)
        if needs.among(made) or any(edge.rate is not None for edge, _ in edges):
            self.markers.append(marker := edge_marker(automaton))
            for number, (_, own) in enumerate(edges, 1):
                own["assignments"] = [{"ref": marker, "value": number}]
            yield {"name": marker, "type": "real", "transient": True, "initial-value": 0}
        tells_apart = any(needs.tell_apart(edge) for edge, _ in edges)
        if tells_apart or (edge_marker(automaton) in self.markers and len(self._indices) > 1):
            marker = destination_marker(automaton)
            for edge, own in edges:
                differs = needs.tell_apart(edge)
                for number, entry in enumerate(own["destinations"]):
                    entry["assignments"].append({"ref": marker, "value": number * differs})
            most = max(len(edge.destinations) for edge, _ in edges)
            yield {"name": marker, "type": _bounded(0, most), "initial-value": 0}


def _guard(edge: Edge) -> Expression:
    """An edge of rate 0 is never taken."""
    return (
        edge.guard
        if edge.rate is None
        else joined("&", edge.guard, joined("!=", edge.rate, literal(0)))
    )
