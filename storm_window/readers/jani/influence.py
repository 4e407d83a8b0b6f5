"""This module finds which assignments of a step matter for which variables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from storm_window.readers.jani.network import Assignment, Automaton, Declaration, Edge, Network
from storm_window.syntax.expressions.tree import Expression, Literal


@dataclass(frozen=True)
class ConeOfInfluence:
    """The cone is the set of assignments that go into some variables' values at the end of a step.

    Attributes:
        below: For each variable that matters, the level below which assignments to it do.
    """

    below: Mapping[Declaration, float]

    @staticmethod
    def of(network: Network, wanted: Iterable[Declaration]) -> "ConeOfInfluence":
        """Search backwards from the wanted variables, through what their assignments read."""
        assignments_to: dict[Declaration, list[Assignment]] = {}
        for assignment in network.assignments():
            assignments_to.setdefault(assignment.target, []).append(assignment)
        below: dict[Declaration, float] = dict.fromkeys(wanted, inf)
        pending = list(below)
        while pending:
            variable = pending.pop()
            for assignment in assignments_to.get(variable, []):
                if assignment.level >= below[variable]:
                    continue
                for read in network.read_late(assignment):
                    if below.get(read, -inf) < assignment.level:
                        below[read] = assignment.level
                        pending.append(read)
        return ConeOfInfluence(below)

    def among(self, assignments: Iterable[Assignment]) -> list[Assignment]:
        """Return those of the assignments that lie within the cone."""
        return [
            assignment
            for assignment in assignments
            if assignment.level < self.below.get(assignment.target, -inf)
        ]

    def tells_apart(self, edge: Edge) -> bool:
        """Tell whether it matters which of the edge's destinations is taken."""
        first, *others = (self.among(destination.assignments) for destination in edge.destinations)
        return any(other != first for other in others)


def pays_by_outcome(network: Network, rewards: Iterable[Declaration], *, is_chain: bool) -> bool:
    """Tell whether two outcomes of one choice may pay differently. A chain's choice mixes edges."""
    cone = ConeOfInfluence.of(network, rewards)
    edges = list(network.edges())
    if is_chain and len(edges) > 1:
        return bool(cone.among(network.assignments()))
    return any(map(cone.tells_apart, edges))


def in_need_of_replay(network: Network, in_doubt: Iterable[Declaration]) -> list[Declaration]:
    """Return the state's variables that rest on one in doubt, or on one that may be set twice."""
    readers: dict[Declaration, set[Declaration]] = {}
    for assignment in network.assignments():
        for read in network.read_late(assignment):
            readers.setdefault(read, set()).add(assignment.target)
    suspects = {*in_doubt, *_set_twice(network)}
    pending = list(suspects)
    while pending:
        reached = readers.get(pending.pop(), set()) - suspects
        suspects |= reached
        pending += reached
    return [
        variable
        for variable in network.declarations
        if variable in suspects and not variable.is_transient
    ]


def _set_twice(network: Network) -> set[Declaration]:
    """Return the variables to which a step may give two values at one level."""
    twice: set[Declaration] = set()
    by_action: dict[tuple[Automaton, str], list[Assignment]] = {}
    for automaton in network.automata:
        for edge in automaton.edges:
            for destination in edge.destinations:
                assignments = destination.assignments
                twice.update(_contested([[assignment] for assignment in assignments]))
                by_action.setdefault((automaton, edge.action), []).extend(assignments)
    for parties in network.synchronisations():
        twice.update(_contested([by_action.get(party, []) for party in parties]))
    # What an edge and a destination pay adds up, so there even equal values are two.
    paid = [assignment for assignment in network.assignments() if assignment.target.adds_up]
    by_edges = {assignment.target for assignment in paid if assignment.is_of_edge}
    by_destinations = {assignment.target for assignment in paid if not assignment.is_of_edge}
    return twice | (by_edges & by_destinations)


def _contested(parties: Sequence[Sequence[Assignment]]) -> Iterator[Declaration]:
    """Yield the variables that two of the parties may give different values at once."""
    # For a variable and a level, the values at each position. None is a position that varies.
    earlier: dict[tuple[Declaration, int], dict[Expression | None, list[Expression]]] = {}
    for party in parties:
        for assignment in party:
            values_at = earlier.get((assignment.target, assignment.level), {})
            position = _fixed_position(assignment)
            overlapping = values_at.keys() if position is None else (position, None)
            rivals = (value for other in overlapping for value in values_at.get(other, ()))
            if any(value != assignment.value for value in rivals):
                yield assignment.target
        for assignment in party:
            values_at = earlier.setdefault((assignment.target, assignment.level), {})
            values = values_at.setdefault(_fixed_position(assignment), [])
            # Whatever comes next differs from one of any two.
            if len(values) < 2 and assignment.value not in values:
                values.append(assignment.value)


def _fixed_position(assignment: Assignment) -> Expression | None:
    return assignment.position if isinstance(assignment.position, Literal) else None
