"""Assignments that rest on earlier ones of their step, lowered for Storm.

Storm loses what a synchronised edge gives a transient variable at any index but the first. So a
transient variable that is passed on becomes a carrier: an ordinary variable, which the destination
that sets it resets at a last index. A real one has two, its numerator and its denominator.

Nothing here is probed. The replay compares what comes of it with the exact values.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from storm_window.formats.jani import nodes
from storm_window.formats.jani.needs import Needs
from storm_window.formats.jani.network import Assignment, Declaration, Destination, Network
from storm_window.formats.jani.scopes import initial_values
from storm_window.language.expressions import Expression, Literal, cut, joined
from storm_window.lowering import quotients, terms
from storm_window.lowering.commands import Place, Variable
from storm_window.lowering.compiler import Compiler
from storm_window.lowering.lowering import Lowered, Lowering
from storm_window.lowering.quotients import Quotient
from storm_window.lowering.terms import Term

_LONGEST_CARRIED = 2**60
# The denominator of a value that has none of its own, such as a root.
_FINE = terms.number(2**30)


class _Carrier(NamedTuple):
    alias: str
    # One for each element.
    initial: Sequence[Term]
    low: int
    high: int


class Staging:
    def __init__(
        self, network: Network, compiler: Compiler, ranges: Mapping[Declaration, Variable]
    ) -> None:
        self._compiler = compiler
        self._held = ranges if compiler.holds_in_range else {}
        self._needs = Needs.of(network, ranges)
        self._scope = replace(compiler.scope, formulas=initial_values(network))
        self._carriers: dict[Declaration, list[_Carrier]] = {}
        # The position and the values of each staged assignment.
        self._lowered: dict[Assignment, tuple[Term, list[Term]]] = {}
        levels: dict[int, list[tuple[Place, Assignment]]] = {}
        for edge in (edge for automaton in network.automata for edge in automaton.edges):
            for made in (made for end in edge.destinations for made in self.for_storm(end)):
                levels.setdefault(made.level, []).append((edge.place, made))
        # Storm's index for each level.
        self.index = {level: index for index, level in enumerate(sorted(levels))}
        for level in self.index:
            self._lower([pair for pair in levels[level] if network.is_staged(pair[1])])

    def for_storm(self, destination: Destination) -> list[Assignment]:
        """The assignments that the state depends on, with what the edge itself pays added in."""
        made: list[Assignment] = []
        of_edge: dict[tuple[Declaration, Expression, int], int] = {}
        for own in self._needs.among(destination.assignments):
            slot = own.target, own.position, own.level
            if own.target.adds_up and not own.is_of_edge and slot in of_edge:
                place = of_edge.pop(slot)
                made[place] = own._replace(value=joined("+", made[place].value, own.value))
                continue
            if own.is_of_edge:
                of_edge[slot] = len(made)
            made.append(own)
        return made

    def _lower(self, level: Sequence[tuple[Place, Assignment]]) -> None:
        """A carrier's bounds are those of the values that lower levels give it."""
        lowering = self._compiler.lowering_in(self._scope, self._leaves())
        for place, made in level:
            with place.blamed():
                position = terms.storable(lowering.number(cut(made.position)).numerator)
                values = self._values(made.target, made.value, lowering)
            self._lowered[made] = position, values
            if made.target.is_transient:
                self._widen(made.target, values, lowering)

    def _values(self, variable: Declaration, value: Expression, lowering: Lowering) -> list[Term]:
        """One term, or two for a real."""
        if variable.base == "bool":
            return [lowering.truth(value)]
        with lowering.doubting() as doubts:
            number = lowering.number(cut(value) if variable.base == "int" else value)
        if variable.base == "real":
            if doubts.is_rounded or not number.numerator.is_whole:
                scaled = quotients.times(number, Quotient(_FINE))
                number = Quotient(quotients.nearest(scaled).numerator, _FINE)
            return [_carried(number.numerator, -_LONGEST_CARRIED), _carried(number.denominator, 1)]
        if variable.is_transient:
            return [_carried(number.numerator, -_LONGEST_CARRIED)]
        term, held = terms.storable(number.numerator), self._held.get(variable)
        return [terms.clamped(term, held.low, held.high) if held else term]

    def _widen(self, variable: Declaration, values: Sequence[Term], lowering: Lowering) -> None:
        if variable not in self._carriers:
            with variable.place.blamed():
                starts = [self._values(variable, x, lowering) for x in variable.initial.values()]
            aliases = variable.alias, f"{variable.alias}_below"
            self._carriers[variable] = [
                _Carrier(alias, own, min(t.low for t in own), max(t.high for t in own))
                for alias, own in zip(aliases, zip(*starts, strict=True), strict=False)
            ]
        self._carriers[variable] = [
            carrier._replace(low=min(carrier.low, value.low), high=max(carrier.high, value.high))
            for carrier, value in zip(self._carriers[variable], values, strict=True)
        ]

    def _leaves(self) -> dict[str, Lowered]:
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

    def declarations(self) -> Iterator[Any]:
        for variable, carriers in self._carriers.items():
            for alias, initial, low, high in carriers:
                kind = "bool" if variable.base == "bool" else nodes.bounded(low, high + 1)
                yield nodes.declaration(variable, alias, kind, [*map(nodes.node, initial)])

    def assignments(self, made: Assignment) -> Iterator[Any]:
        """Storm's for a staged one."""
        target, (position, values) = made.target, self._lowered[made]
        if not target.is_transient:
            yield nodes.assignment(
                target, target.alias, position, values[0], self.index[made.level]
            )
            return
        is_fixed = isinstance(made.position, Literal)
        for carrier, value in zip(self._carriers[target], values, strict=True):
            yield nodes.assignment(target, carrier.alias, position, value, self.index[made.level])
            for place in [position.low] if is_fixed else range(len(carrier.initial)):
                start, last = carrier.initial[place], len(self.index)
                yield nodes.assignment(target, carrier.alias, terms.number(place), start, last)


def _carried(term: Term, least: int) -> Term:
    """Held within what a variable of Storm's can take."""
    if term.grade == terms.Grade.EXACT:
        return term
    return terms.clamped(terms.storable(term), least, _LONGEST_CARRIED)
