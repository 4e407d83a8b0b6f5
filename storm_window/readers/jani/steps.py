"""This module reads off the markers which edges and destinations each built branch takes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from storm_window.mdp.model import RawModel
from storm_window.readers.jani.influence import ConeOfInfluence
from storm_window.readers.jani.markers import destination_marker, edge_marker
from storm_window.readers.jani.network import Assignment, Automaton, Edge, Network
from storm_window.readers.jani.scopes import initial_values
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Indices, indices
from storm_window.syntax.expressions.scope import Scope


class Occurrence(NamedTuple):
    """An occurrence is an assignment of an edge, with the branches of the model that make it."""

    edge: Edge
    assignment: Assignment
    branches: Indices


@dataclass(frozen=True, eq=False)
class Steps:
    """Steps tell what each branch of the built model does in the network.

    Attributes:
        scope: Its formulas give transient variables their initial values, as each step does.
        source: The state that each branch leaves.
        edge: For each marked automaton, the number of the edge that it takes on each branch, or -1.
        destination: The same for the destination, where that is marked too.
    """

    network: Network
    scope: Scope
    source: Indices
    edge: Mapping[Automaton, Indices]
    destination: Mapping[Automaton, Indices]

    def branches_of(self, automaton: Automaton) -> Iterator[tuple[Edge, Indices]]:
        """Yield each edge of a marked automaton, with the branches that take it."""
        taken = self.edge[automaton]
        order = indices(np.argsort(taken, kind="stable"))
        starts = np.searchsorted(taken[order], np.arange(len(automaton.edges) + 1))
        # The first piece holds the branches on which the automaton does not move.
        return zip(automaton.edges, np.split(order, starts)[1:], strict=False)

    def occurrences(self, cone: ConeOfInfluence) -> Iterator[Occurrence]:
        """Yield each assignment within the cone, with the branches that make it."""
        for automaton in self.edge:
            for edge, branches in self.branches_of(automaton):
                if cone.tells_apart(edge):
                    taken = self.destination[automaton][branches]
                    groups = [branches[taken == number] for number in range(len(edge.destinations))]
                else:
                    groups = [branches]  # The first destination stands for all.
                for destination, group in zip(edge.destinations, groups, strict=False):
                    for assignment in cone.among(destination.assignments):
                        yield Occurrence(edge, assignment, group)

    def of_merged(self, raw: RawModel, kept: Indices) -> "Steps":
        """Return the steps of a model that has kept only these branches."""
        return Steps(
            self.network,
            _in_steps(raw.scope, self.network),
            raw.arena.branch_state,
            {automaton: numbers[kept] for automaton, numbers in self.edge.items()},
            {automaton: numbers[kept] for automaton, numbers in self.destination.items()},
        )


def without_markers(raw: RawModel, network: Network) -> tuple[RawModel, Steps]:
    """Take the markers out of the built model, and return it with the steps that they show.

    The lengths of arrays become hidden columns. States that only those or a marker told apart are
    not merged yet.
    """
    arena = raw.arena
    variables = raw.scope.variables
    edge = {}
    destination = {}
    for automaton in network.automata:
        if edge_marker(automaton) in raw.rewards:
            marks = raw.rewards[edge_marker(automaton)].per_branch
            numbers = 0 if marks is None else np.rint(marks.floats())
            edge[automaton] = indices(np.broadcast_to(numbers, arena.branches)) - 1
        if destination_marker(automaton) in variables:
            destination[automaton] = indices(variables[destination_marker(automaton)])[arena.target]
    markers = {destination_marker(automaton) for automaton in destination}
    hidden = [variable for variable in network.declarations if variable.is_hidden]
    lengths = {name for variable in hidden for name in variable.scalar_names}
    ours = markers | lengths
    scope = replace(
        raw.scope,
        variables=variables.renamed({name: name for name in variables if name not in ours}),
        hidden=variables.renamed({name: name for name in variables if name in lengths}),
    )
    steps = Steps(network, _in_steps(scope, network), arena.branch_state, edge, destination)
    return replace(raw, scope=scope, rewards=Lazy({})), steps


def _in_steps(scope: Scope, network: Network) -> Scope:
    return replace(scope, formulas=initial_values(network.declarations), labels={})
