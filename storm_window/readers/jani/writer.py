"""This module writes the JANI document that Storm builds.

It has no constants, functions, labels, rewards or rates, but markers. It is always an MDP, which
keeps a chain's overlapping edges apart. Automata, variables and edges stay in their order, so
states and choices get the numbers that Storm gives the original.
"""

from collections.abc import Iterator, Mapping
from operator import itemgetter

from storm_window.readers.jani import nodes
from storm_window.readers.jani.influence import ConeOfInfluence, in_need_of_replay, pays_by_outcome
from storm_window.readers.jani.markers import add_markers, destination_marker
from storm_window.readers.jani.network import Assignment, Automaton, Destination, Edge, Network
from storm_window.readers.jani.scopes import initial_values
from storm_window.readers.jani.staging import Staging
from storm_window.readers.jani.storage import Storage
from storm_window.readers.lowering import commands
from storm_window.readers.lowering.commands import Command, Outcome, Partner, Place, Variable
from storm_window.readers.lowering.compiler import Compiler
from storm_window.readers.lowering.initial import Condition, InitialStates
from storm_window.readers.lowering.terms import Term
from storm_window.storm.building import Program
from storm_window.support.documents import Json
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Expression, Literal, joined, substituted

# The audit checks an index as if it were assigned to this variable.
_POSITION = Variable("an index", "", -(2**62), 2**62)


class Writer:
    """A writer lowers one network for Storm.

    In its scope, a transient variable is a formula for its value in a state. With `replays_all`,
    even the staged assignments that are proved to be right are left to the replay.

    Attributes:
        names: The user's names for Storm's variables.
        replayed: The variables whose next values the replay must check.
        replayable: Those, and all others that have a staged assignment.
    """

    def __init__(
        self,
        network: Network,
        scope: Scope,
        file: Place,
        parametric: bool,
        holds_in_range: bool,
        *,
        is_chain: bool,
        replays_all: bool,
    ) -> None:
        self._network = network
        self._scope = scope
        self._file = file
        self._is_chain = is_chain
        self.storage = storage = Storage(network, scope)
        self.compiler = Compiler(
            scope, storage.variables, parametric=parametric, holds_in_range=holds_in_range
        )
        markers = map(destination_marker, network.automata)
        self.names = storage.names | {marker: marker for marker in markers}
        self.initial = InitialStates(self.compiler, self._initial_conditions(), storage.initial)
        self._staging = Staging(network, self.compiler, storage.ranges)
        staged = [each.target for each in network.assignments() if network.is_staged(each)]
        self.replayable = in_need_of_replay(network, staged)
        # Clamping hides an update that leaves its range, which the replay is then to find.
        if replays_all or holds_in_range:
            self.replayed = self.replayable
        else:
            self.replayed = in_need_of_replay(network, self._staging.in_doubt)
        transients = [variable for variable in network.declarations if variable.is_transient]
        self._starting_values = initial_values(transients)
        self._partners = _partner_groups(network)
        # Writing the edges fills this in: their commands, by the automaton and the action.
        self._written: dict[tuple[Automaton, str], list[Command]] = {}

    def _initial_conditions(self) -> list[Condition]:
        """Return the conditions on the initial states: the model's, and then each automaton's."""
        network, file = self._network, self._file
        of_automata = [
            Condition(automaton.restriction, file.at(None, f"restrict-initial of {automaton.name}"))
            for automaton in network.automata
        ]
        return [Condition(network.restriction, file.at(None, "restrict-initial")), *of_automata]

    def program(self) -> Program:
        """Return the document for Storm, with the names of the rewards that it must build."""
        network, storage = self._network, self.storage
        restriction, *restrictions = self.initial.terms
        entries = {
            automaton: self._automaton(automaton, term)
            for automaton, term in zip(network.automata, restrictions, strict=True)
        }
        variables = [*storage.declarations(None), *self._staging.declarations()]
        for automaton, entry in entries.items():
            variables += storage.add_mirror(automaton, entry)
        variables += self._add_markers(entries)
        for automaton, entry in entries.items():
            entry["edges"] += storage.sizing_edges(automaton)
        system = {"elements": [{"automaton": automaton.alias} for automaton in network.elements]}
        if network.vectors is not None:
            system["syncs"] = network.vectors
        document = {
            "jani-version": 1,
            "name": "lowered",
            "type": "mdp",
            "features": ["arrays", "derived-operators", "trigonometric-functions"],
            "actions": [{"name": action} for action in network.actions],
            "constants": [{"name": name, "type": "real"} for name in self._scope.parameters],
            "variables": variables,
            "restrict-initial": {"exp": nodes.node(restriction)},
            "automata": [*entries.values()],
            "system": system,
        }
        return Program(
            self._file.file,
            nodes.text_of(document),
            is_jani=True,
            is_parametric=self.compiler.is_parametric,
            # Only the edge markers are transient.
            rewards=[variable["name"] for variable in variables if variable.get("transient")],
        )

    def steps(self) -> Iterator[list[list[Command]]]:
        """Yield each way to make a step of the program: the commands of each party to it."""
        for commands_alone in self._written.values():
            yield [commands_alone]
        for parties in self._network.synchronisations():
            yield [self._written.get(party, []) for party in parties]

    def _add_markers(self, entries: Mapping[Automaton, Json]) -> list[Json]:
        """Mark what the replay needs to know, and return the markers' declarations."""
        network = self._network
        rewards = [variable for variable in network.declarations if variable.is_reward]
        # A stored strategy tells outcomes with one target and different rewards apart by their
        # order, which depends on all the markers. So a model that may have such keeps them all.
        is_paid_apart = pays_by_outcome(network, rewards, is_chain=self._is_chain)
        traced = self.replayable if is_paid_apart else self.replayed
        cone = ConeOfInfluence.of(network, [*rewards, *traced])
        last_index = max(len(self._staging.index) - 1, 0)
        # A second index slows Storm down, which a model with only rewards to replay is spared.
        return add_markers(entries, cone, late_index=max(last_index, 1) if traced else last_index)

    def _automaton(self, automaton: Automaton, restriction: Term) -> Json:
        return {
            "name": automaton.alias,
            "variables": [*self.storage.declarations(automaton.name)],
            "restrict-initial": {"exp": nodes.node(restriction)},
            "locations": [{"name": f"l{number}"} for number in range(len(automaton.locations))],
            "initial-locations": [f"l{number}" for number in automaton.initial_locations],
            "edges": [self._edge(automaton, edge) for edge in automaton.edges],
        }

    def _edge(self, automaton: Automaton, edge: Edge) -> Json:
        """Lower an edge, and leave what may be faulty in it with the compiler, for the audit."""
        outcomes = [
            Outcome(destination.probability, [*self._audited(destination)])
            for destination in edge.destinations
        ]
        partners = self._partners.get((automaton, edge.action), [])
        location = automaton.is_at(edge.location)
        command = Command(edge.place, edge.action, edge.enabling, outcomes, partners, location)
        self._written.setdefault((automaton, edge.action), []).append(command)
        guard = self.compiler.guard(command)
        probabilities = self.compiler.probabilities(command)
        destinations = [
            {
                "location": f"l{destination.location}",
                "probability": {"exp": nodes.node(probability)},
                "assignments": self._assignments(command, destination),
            }
            for destination, probability in zip(edge.destinations, probabilities, strict=True)
        ]
        entry = {
            "location": f"l{edge.location}",
            "guard": {"exp": nodes.node(guard)},
            "destinations": destinations,
        }
        if edge.action:
            entry["action"] = edge.action
        return entry

    def _at_start(self, expression: Expression) -> Expression:
        """Put in the values that transient variables have as a step starts."""
        return substituted(expression, lambda node: self._starting_values.get(node.name, node))

    def _audited(self, destination: Destination) -> Iterator[commands.Assignment]:
        """Yield the assignments that the audit checks. Staged ones are proved or replayed."""
        for assignment in destination.assignments:
            if not self._network.is_staged(assignment):
                if not isinstance(assignment.position, Literal):
                    yield commands.Assignment(_POSITION, self._at_start(assignment.position), False)
                variable = self.storage.ranges[assignment.target]
                yield commands.Assignment(
                    variable, self._at_start(assignment.value), truncates=True
                )

    def _assignments(self, command: Command, destination: Destination) -> list[Json]:
        """Return Storm's assignments for a destination, in the order of their indices.

        Out of order, Storm takes two indices for one. It also refuses two assignments to one place
        at one index, so only the last is kept; the replay finds where that matters.
        """
        entries = [
            entry
            for assignment in self._staging.for_storm(destination)
            for entry in self._assignment(command, assignment)
        ]
        distinct = {(str(entry["ref"]), entry["index"]): entry for entry in entries}
        return sorted(distinct.values(), key=itemgetter("index"))

    def _assignment(self, command: Command, assignment: Assignment) -> Iterator[Json]:
        if self._network.is_staged(assignment):
            yield from self._staging.assignments(assignment)
            return
        target = assignment.target
        variable = self.storage.ranges[target]
        position = self.compiler.stored(command, _POSITION, self._at_start(assignment.position))
        value = self.compiler.stored(command, variable, self._at_start(assignment.value))
        index = self._staging.index[assignment.level]
        yield nodes.assignment(target, target.alias, position, value, index)


def _partner_groups(network: Network) -> dict[tuple[Automaton, str], list[list[Partner]]]:
    """Return the partners that an automaton waits for, in each way to take one of its actions."""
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
    for automaton, action in partners:
        if is_alone or not action:
            groups[automaton, action] = [[]]  # There is one way, and it needs no partner.
    return groups
