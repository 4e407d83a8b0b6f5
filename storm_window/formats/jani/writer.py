"""The document that Storm gets: no constants, functions, labels, rewards or rates, but markers.

It is always an MDP, which keeps a chain's overlapping edges apart. Automata, variables and edges
stay in their order, so states and choices get the numbers that Storm gives the original.
"""

from collections.abc import Iterator, Mapping
from operator import itemgetter
from typing import Any

from storm_window.formats.jani import nodes
from storm_window.formats.jani.markers import add_markers, destination_marker
from storm_window.formats.jani.needs import Needs, doubted
from storm_window.formats.jani.network import Assignment, Automaton, Destination, Edge, Network
from storm_window.formats.jani.staging import Staging
from storm_window.formats.jani.storage import Storage
from storm_window.language.expressions import Expression, Literal, joined, substituted
from storm_window.language.scope import Scope
from storm_window.lowering import commands
from storm_window.lowering.commands import Command, Outcome, Partner, Place, Variable
from storm_window.lowering.compiler import Compiler
from storm_window.lowering.initial import Condition, InitialStates
from storm_window.lowering.terms import Term
from storm_window.storm.building import Program

_POSITION = Variable("an index", "", -(2**62), 2**62)


class Writer:
    """In the scope, a transient variable is a formula for its value in a state."""

    def __init__(
        self, network: Network, scope: Scope, file: Place, parametric: bool, holds_in_range: bool
    ) -> None:
        self._network, self._scope, self._file = network, scope, file
        self.storage = storage = Storage(network, scope)
        self.compiler = Compiler(
            scope, storage.variables, parametric=parametric, holds_in_range=holds_in_range
        )
        self.names = storage.names | {n: n for n in map(destination_marker, network.automata)}
        self.initial = InitialStates(self.compiler, self._initial_conditions(), storage.initial)
        # The variables that the replay must check.
        self.doubted = doubted(network)
        self._staging = Staging(network, self.compiler, storage.ranges)
        transients = [variable for variable in network.declarations if variable.is_transient]
        self._starting = {n: x for own in transients for n, x in own.initial_values().items()}
        self._partners = _partner_groups(network)

    def _initial_conditions(self) -> list[Condition]:
        """The model's, and then each automaton's."""
        network, file = self._network, self._file
        own = [
            Condition(automaton.restriction, file.at(None, f"restrict-initial of {automaton.name}"))
            for automaton in network.automata
        ]
        return [Condition(network.restriction, file.at(None, "restrict-initial")), *own]

    def program(self) -> Program:
        network, storage = self._network, self.storage
        restriction, *restrictions = self.initial.terms
        texts = {
            automaton: self._automaton(automaton, own)
            for automaton, own in zip(network.automata, restrictions, strict=True)
        }
        shared = [*storage.declarations(None), *self._staging.declarations()]
        shared += [own for pair in texts.items() for own in storage.add_mirror(*pair)]
        shared += self._add_markers(texts)
        for automaton, text in texts.items():
            text["edges"] += storage.sizing_edges(automaton)
        system: Any = {"elements": [{"automaton": own.alias} for own in network.elements]}
        document = {
            "jani-version": 1,
            "name": "lowered",
            "type": "mdp",
            "features": ["arrays", "derived-operators", "trigonometric-functions"],
            "actions": [{"name": action} for action in network.actions],
            "constants": [{"name": name, "type": "real"} for name in self._scope.parameters],
            "variables": shared,
            "restrict-initial": {"exp": nodes.node(restriction)},
            "automata": [*texts.values()],
            "system": system | ({} if network.vectors is None else {"syncs": network.vectors}),
        }
        markers = [variable["name"] for variable in shared if variable.get("transient")]
        text = nodes.text_of(document)
        return Program(self._file.file, text, True, self.compiler.is_parametric, markers)

    def _add_markers(self, texts: Mapping[Automaton, Any]) -> list[Any]:
        rewards = [variable for variable in self._network.declarations if variable.is_reward]
        needs, levels = Needs.of(self._network, [*rewards, *self.doubted]), len(self._staging.index)
        # A second index slows Storm down, which a model with only rewards to replay is spared.
        return add_markers(texts, needs, late_index=levels if levels > 1 or self.doubted else 0)

    def _automaton(self, automaton: Automaton, restriction: Term) -> Any:
        return {
            "name": automaton.alias,
            "variables": [*self.storage.declarations(automaton.name)],
            "restrict-initial": {"exp": nodes.node(restriction)},
            "locations": [{"name": f"l{number}"} for number in range(len(automaton.locations))],
            "initial-locations": [f"l{number}" for number in automaton.initial_locations],
            "edges": [self._edge(automaton, edge) for edge in automaton.edges],
        }

    def _edge(self, automaton: Automaton, edge: Edge) -> Any:
        outcomes = [Outcome(end.probability, [*self._audited(end)]) for end in edge.destinations]
        partners = self._partners.get((automaton, edge.action), [])
        location = automaton.is_at(edge.location)
        command = Command(edge.place, edge.action, edge.enabling, outcomes, partners, location)
        guard, probabilities = self.compiler.guard(command), self.compiler.probabilities(command)
        destinations = [
            {
                "location": f"l{end.location}",
                "probability": {"exp": nodes.node(probability)},
                "assignments": self._assignments(command, end),
            }
            for end, probability in zip(edge.destinations, probabilities, strict=True)
        ]
        written = {
            "location": f"l{edge.location}",
            "guard": {"exp": nodes.node(guard)},
            "destinations": destinations,
        }
        return written | ({"action": edge.action} if edge.action else {})

    def _at_start(self, expression: Expression) -> Expression:
        return substituted(expression, lambda node: self._starting.get(node.name, node))

    def _audited(self, destination: Destination) -> Iterator[commands.Assignment]:
        """The others are left to the replay."""
        for made in destination.assignments:
            if not self._network.is_staged(made):
                if not isinstance(made.position, Literal):
                    yield commands.Assignment(_POSITION, self._at_start(made.position), False)
                variable = self.storage.ranges[made.target]
                yield commands.Assignment(variable, self._at_start(made.value), truncates=True)

    def _assignments(self, command: Command, destination: Destination) -> list[Any]:
        """Storm refuses two for one place and index; the replay finds where that matters.

        It also takes two indices for one, unless they come in order.
        """
        written = [
            own
            for made in self._staging.for_storm(destination)
            for own in self._assignment(command, made)
        ]
        distinct = {(str(own["ref"]), own["index"]): own for own in written}
        return sorted(distinct.values(), key=itemgetter("index"))

    def _assignment(self, command: Command, made: Assignment) -> Iterator[Any]:
        if self._network.is_staged(made):
            yield from self._staging.assignments(made)
            return
        target, stored = made.target, self.compiler.stored
        position = stored(command, _POSITION, self._at_start(made.position))
        value = stored(command, self.storage.ranges[target], self._at_start(made.value))
        yield nodes.assignment(
            target, target.alias, position, value, self._staging.index[made.level]
        )


def _partner_groups(network: Network) -> dict[tuple[Automaton, str], list[list[Partner]]]:
    """For an automaton's action, the partners that it waits for in each way to take it."""
    partners: dict[tuple[Automaton, str], Partner] = {}
    for automaton in network.automata:
        for edge in automaton.edges:
            ready = joined("&", automaton.is_at(edge.location), edge.enabling)
            partners.setdefault((automaton, edge.action), Partner()).guards.append(ready)
    groups: dict[tuple[Automaton, str], list[list[Partner]]] = {}
    for parties in network.synchronisations():
        for party in parties:
            others = [partners.get(other, Partner()) for other in parties if other != party]
            groups.setdefault(party, []).append(others)
    is_alone = len(network.elements) == 1 and network.vectors is None
    return groups | {party: [[]] for party in partners if is_alone or not party[1]}
