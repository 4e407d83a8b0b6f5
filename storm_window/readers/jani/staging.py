"""This module lowers staged assignments, which pass values on within one step, for Storm.

Storm loses what a synchronised edge gives a transient variable at any index but the first. So a
transient variable that is passed on becomes a carrier: an ordinary variable, which the destination
that sets it resets at the last index. A real one has two, its numerator and its denominator.

Nothing here is probed. Storm gets a term right if it is defined, and exact in floats, throughout
the ranges of what it reads. Those ranges hold within a step too, since Storm flags a variable that
leaves its range at any level. Any other term is in doubt, and the replay compares what comes of it
with the exact values.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from storm_window.readers.jani import nodes
from storm_window.readers.jani.influence import ConeOfInfluence
from storm_window.readers.jani.network import Assignment, Declaration, Destination, Network
from storm_window.readers.jani.scopes import initial_values
from storm_window.readers.lowering import quotients, terms
from storm_window.readers.lowering.commands import Place, Variable
from storm_window.readers.lowering.compiler import Compiler
from storm_window.readers.lowering.expressions import Doubts, Lowered, Lowering
from storm_window.readers.lowering.quotients import Quotient
from storm_window.readers.lowering.terms import Term
from storm_window.support.documents import Json
from storm_window.syntax.expressions.tree import Expression, Literal, cut, joined

_LONGEST_CARRIED = 2**60
# The denominator of a value that has none of its own, such as a root.
_FINE = terms.number(2**30)


class _Carrier(NamedTuple):
    """A carrier is the integer or truth variable in which Storm keeps a transient value.

    Attributes:
        initial: The value to which each of its elements is reset.
        low: The least value that it is given, as `high` is the greatest.
    """

    alias: str
    initial: Sequence[Term]
    low: int
    high: int


class Staging:
    """This class lowers the staged assignments of a network, level by level.

    Attributes:
        index: Storm's index for each level. They count from 0, without gaps.
        in_doubt: The variables with a staged assignment that may be faulty, or wrong in Storm.
    """

    def __init__(
        self, network: Network, compiler: Compiler, ranges: Mapping[Declaration, Variable]
    ) -> None:
        self._compiler = compiler
        self._clamped_to = ranges if compiler.holds_in_range else {}
        self._cone = ConeOfInfluence.of(network, ranges)
        self._scope = replace(compiler.scope, formulas=initial_values(network.declarations))
        self.in_doubt: set[Declaration] = set()
        self._carriers: dict[Declaration, list[_Carrier]] = {}
        # The position and the values of each staged assignment.
        self._lowered: dict[Assignment, tuple[Term, list[Term]]] = {}
        staged_at: dict[int, list[tuple[Place, Assignment]]] = {}
        for edge in network.edges():
            for destination in edge.destinations:
                for assignment in self.for_storm(destination):
                    staged = staged_at.setdefault(assignment.level, [])
                    if network.is_staged(assignment):
                        staged.append((edge.place, assignment))
        self.index = {level: index for index, level in enumerate(sorted(staged_at))}
        for level in self.index:
            self._lower(staged_at[level])

    def for_storm(self, destination: Destination) -> list[Assignment]:
        """Return the destination's assignments that the next state depends on.

        Where the edge and the destination both give a transient number a value, they become one
        assignment of the sum.
        """
        assignments: list[Assignment] = []
        # Where in that list the edge's assignment to each scalar and level stands.
        of_edge: dict[tuple[Declaration, Expression, int], int] = {}
        for assignment in self._cone.among(destination.assignments):
            key = assignment.target, assignment.position, assignment.level
            if assignment.target.adds_up and not assignment.is_of_edge and key in of_edge:
                earlier = of_edge.pop(key)
                total = joined("+", assignments[earlier].value, assignment.value)
                assignments[earlier] = assignment._replace(value=total)
                continue
            if assignment.is_of_edge:
                of_edge[key] = len(assignments)
            assignments.append(assignment)
        return assignments

    def _lower(self, level: Sequence[tuple[Place, Assignment]]) -> None:
        """Lower one level. It reads each carrier within the bounds that lower levels gave it."""
        lowering = self._compiler.lowering_in(self._scope, self._leaves())
        for place, assignment in level:
            target = assignment.target
            with place.blamed(), lowering.doubting() as doubts:
                position = terms.storable(self._integer(target, assignment.position, lowering))
                values = self._values(target, assignment.value, lowering)
                if target.is_transient:
                    self._widen(target, values, lowering)
            self._lowered[assignment] = position, values
            if doubts != Doubts():
                self.in_doubt.add(target)

    def _values(self, variable: Declaration, value: Expression, lowering: Lowering) -> list[Term]:
        """Lower a value for a variable: to one term, or to a real's numerator and denominator."""
        if variable.base == "bool":
            return [lowering.truth(value)]
        if variable.base == "real":
            numerator, denominator = self._real(variable, value, lowering)
            return [_carried(numerator, -_LONGEST_CARRIED), _carried(denominator, 1)]
        integer = self._integer(variable, value, lowering)
        if variable.is_transient:
            return [_carried(integer, -_LONGEST_CARRIED)]
        term = terms.storable(integer)
        bounds = self._clamped_to.get(variable)
        return [terms.clamped(term, bounds.low, bounds.high) if bounds else term]

    def _integer(self, variable: Declaration, value: Expression, lowering: Lowering) -> Term:
        """Lower a value or a position. One that may be fractional or long is in doubt."""
        number = lowering.number(value)
        if number.is_integer and number.grade == terms.Grade.EXACT:
            return number.numerator
        self.in_doubt.add(variable)
        return lowering.number(cut(value)).numerator

    def _real(self, variable: Declaration, value: Expression, lowering: Lowering) -> Quotient:
        """Lower a real to two integers. One that may be irrational or long is in doubt."""
        with lowering.doubting() as doubts:
            number = lowering.number(value)
        if number.grade != terms.Grade.EXACT:
            self.in_doubt.add(variable)
        if doubts.is_rounded or not number.numerator.is_whole:
            scaled = quotients.times(number, Quotient(_FINE))
            return Quotient(quotients.nearest(scaled).numerator, _FINE)
        return number

    def _widen(self, variable: Declaration, values: Sequence[Term], lowering: Lowering) -> None:
        """Widen the bounds of a variable's carriers so that they hold these values too."""
        if variable not in self._carriers:
            self._carriers[variable] = self._new_carriers(variable, lowering)
        self._carriers[variable] = [
            carrier._replace(low=min(carrier.low, value.low), high=max(carrier.high, value.high))
            for carrier, value in zip(self._carriers[variable], values, strict=True)
        ]

    def _new_carriers(self, variable: Declaration, lowering: Lowering) -> list[_Carrier]:
        with variable.place.blamed():
            by_element = [
                self._values(variable, value, lowering) for value in variable.initial.values()
            ]
        by_carrier = zip(*by_element, strict=True)
        # The second alias is that of a real's denominator.
        aliases = variable.alias, f"{variable.alias}_below"
        carriers = []
        for alias, initial in zip(aliases, by_carrier, strict=False):
            low = min(term.low for term in initial)
            high = max(term.high for term in initial)
            carriers.append(_Carrier(alias, initial, low, high))
        return carriers

    def _leaves(self) -> dict[str, Lowered]:
        """Return what each name is lowered to: a variable of the state, or its carriers so far."""
        leaves = dict(self._compiler.leaves)
        for variable, carriers in self._carriers.items():
            is_truth = variable.base == "bool"
            for position, name in enumerate(variable.scalar_names):
                parts = [
                    terms.variable(
                        nodes.element_alias(variable, position, alias), low, high, is_truth=is_truth
                    )
                    for alias, _, low, high in carriers
                ]
                leaves[name] = parts[0] if is_truth else Quotient(*parts)
        return leaves

    def declarations(self) -> Iterator[Json]:
        """Yield Storm's declaration of each carrier."""
        for variable, carriers in self._carriers.items():
            for alias, initial, low, high in carriers:
                kind = "bool" if variable.base == "bool" else nodes.bounded(low, high + 1)
                yield nodes.declaration(variable, alias, kind, [*map(nodes.node, initial)])

    def assignments(self, assignment: Assignment) -> Iterator[Json]:
        """Yield Storm's assignments for a staged one, with the resets of its carriers."""
        target = assignment.target
        position, values = self._lowered[assignment]
        index = self.index[assignment.level]
        if not target.is_transient:
            yield nodes.assignment(target, target.alias, position, values[0], index)
            return
        is_fixed = isinstance(assignment.position, Literal)
        # Nothing reads what the last level sets, so no carrier is set there, and resets fit in.
        last_index = len(self.index) - 1
        for carrier, value in zip(self._carriers[target], values, strict=True):
            yield nodes.assignment(target, carrier.alias, position, value, index)
            touched = [position.low] if is_fixed else range(len(carrier.initial))
            for element in touched:
                initial = carrier.initial[element]
                yield nodes.assignment(
                    target, carrier.alias, terms.number(element), initial, last_index
                )


def _carried(term: Term, least: int) -> Term:
    """Clamp a term to what a variable of Storm's can take, unless it is exact."""
    if term.grade == terms.Grade.EXACT:
        return term
    return terms.clamped(terms.storable(term), least, _LONGEST_CARRIED)
