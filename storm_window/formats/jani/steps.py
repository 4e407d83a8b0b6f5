"""Which edges and destinations each branch of the built model takes, read off the markers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from storm_window.formats.jani.markers import destination_marker, edge_marker
from storm_window.formats.jani.needs import Needs
from storm_window.formats.jani.network import Assignment, Automaton, Edge, Network
from storm_window.formats.jani.scopes import initial_values
from storm_window.language.scope import Scope
from storm_window.model.data import RawModel
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Indices, indices


@dataclass(frozen=True, eq=False)
class Steps:
    network: Network
    # Its formulas give transient variables their initial values, as each step does.
    scope: Scope
    source: Indices
    # For each marked automaton and each branch: the edge, or -1, and the destination.
    edge: Mapping[Automaton, Indices]
    destination: Mapping[Automaton, Indices]

    def branches_of(self, automaton: Automaton) -> Iterator[tuple[Edge, Indices]]:
        taken = self.edge[automaton]
        order = indices(np.argsort(taken, kind="stable"))
        ends = np.searchsorted(taken[order], np.arange(len(automaton.edges) + 1))
        return zip(automaton.edges, np.split(order, ends)[1:], strict=False)

    def made(self, needs: Needs) -> Iterator[tuple[Edge, Assignment, Indices]]:
        """Each assignment that is needed, and the branches that make it."""
        for automaton in self.edge:
            for edge, branches in self.branches_of(automaton):
                is_uniform = not needs.tell_apart(edge)
                for number, end in enumerate(edge.destinations[: 1 if is_uniform else None]):
                    own = branches
                    if not is_uniform:
                        own = branches[self.destination[automaton][branches] == number]
                    yield from ((edge, made, own) for made in needs.among(end.assignments))

    def of_merged(self, raw: RawModel, kept: Indices) -> "Steps":
        """The steps of a model that has kept only these branches."""
        edge, destination = (
            {automaton: own[kept] for automaton, own in marks.items()}
            for marks in (self.edge, self.destination)
        )
        scope = _in_steps(raw.scope, self.network)
        return Steps(self.network, scope, raw.arena.branch_state, edge, destination)


def without_markers(raw: RawModel, network: Network) -> tuple[RawModel, Steps]:
    arena, variables = raw.arena, raw.scope.variables
    edge, destination = {}, {}
    for automaton in network.automata:
        if edge_marker(automaton) in raw.rewards:
            marks = raw.rewards[edge_marker(automaton)].per_branch
            numbers = 0 if marks is None else np.rint(marks.floats())
            edge[automaton] = indices(np.broadcast_to(numbers, arena.branches)) - 1
        if destination_marker(automaton) in variables:
            destination[automaton] = indices(variables[destination_marker(automaton)])[arena.target]
    markers = {destination_marker(automaton) for automaton in destination}
    lengths = {name for v in network.declarations if v.is_hidden for name in v.scalar_names}
    scope = replace(
        raw.scope,
        variables=variables.renamed(
            {n: n for n in variables if n not in markers and n not in lengths}
        ),
        hidden=variables.renamed({name: name for name in variables if name in lengths}),
    )
    steps = Steps(network, _in_steps(scope, network), arena.branch_state, edge, destination)
    return replace(raw, scope=scope, rewards=Lazy({})), steps


def _in_steps(scope: Scope, network: Network) -> Scope:
    return replace(scope, formulas=initial_values(network), labels={})
