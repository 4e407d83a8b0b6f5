"""Which assignments of a step matter for which variables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from storm_window.formats.jani.network import Assignment, Automaton, Declaration, Edge, Network
from storm_window.language.expressions import Expression, Literal


@dataclass(frozen=True)
class Needs:
    """The assignments that go into some variables' final values: for each, those below a level."""

    below: Mapping[Declaration, float]

    @staticmethod
    def of(network: Network, wanted: Iterable[Declaration]) -> "Needs":
        made: dict[Declaration, list[Assignment]] = {}
        for assignment in network.assignments():
            made.setdefault(assignment.target, []).append(assignment)
        below: dict[Declaration, float] = dict.fromkeys(wanted, inf)
        pending = list(below)
        while pending:
            variable = pending.pop()
            for assignment in (a for a in made.get(variable, []) if a.level < below[variable]):
                for read in network.read_late(assignment):
                    if below.get(read, -inf) < assignment.level:
                        below[read] = assignment.level
                        pending.append(read)
        return Needs(below)

    def among(self, assignments: Iterable[Assignment]) -> list[Assignment]:
        return [a for a in assignments if a.level < self.below.get(a.target, -inf)]

    def tell_apart(self, edge: Edge) -> bool:
        """Whether it matters which of the edge's destinations is taken."""
        first, *others = (self.among(end.assignments) for end in edge.destinations)
        return any(other != first for other in others)


def doubted(network: Network) -> list[Declaration]:
    """The state's variables whose next values Storm may get wrong, or that may be set twice."""
    found = {made.target for made in network.assignments() if network.is_staged(made)}
    by_action: dict[tuple[Automaton, str], list[Assignment]] = {}
    for automaton in network.automata:
        for edge in automaton.edges:
            for end in edge.destinations:
                found.update(_contested([[made] for made in end.assignments]))
                by_action.setdefault((automaton, edge.action), []).extend(end.assignments)
    for parties in network.synchronisations():
        found.update(_contested([by_action.get(party, []) for party in parties]))
    return [v for v in network.declarations if v in found and not v.is_transient]


def _contested(parties: Sequence[Sequence[Assignment]]) -> Iterator[Declaration]:
    """The variables that two of the parties may give different values at once."""
    # For a variable and a level, the values at each position. None is one that varies.
    earlier: dict[tuple[Declaration, int], dict[Expression | None, list[Expression]]] = {}
    for party in parties:
        for made in party:
            given = earlier.get((made.target, made.level), {})
            position = _fixed_position(made)
            rivals = (position, None) if position else given
            if any(value != made.value for rival in rivals for value in given.get(rival, ())):
                yield made.target
        for made in party:
            given = earlier.setdefault((made.target, made.level), {})
            values = given.setdefault(_fixed_position(made), [])
            # Whatever comes next differs from one of any two.
            if len(values) < 2 and made.value not in values:
                values.append(made.value)


def _fixed_position(assignment: Assignment) -> Expression | None:
    return assignment.position if isinstance(assignment.position, Literal) else None
