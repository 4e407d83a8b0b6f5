"""This module defines a JANI model as a network of automata, with our expressions.

Its variables have the names that queries use.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from storm_window.readers.lowering.commands import Place
from storm_window.support.documents import Json
from storm_window.support.lazy import cached
from storm_window.syntax.expressions.tree import (
    TRUE,
    Expression,
    Literal,
    Name,
    cut,
    joined,
    literal,
    names_of,
)


def location_name(automaton: str) -> str:
    """Return the name of the variable that holds an automaton's location, as Storm spells it."""
    return f"_loc_{automaton}"


@dataclass(eq=False)
class Declaration:
    """A declaration is one of the model's variables, which may be an array.

    Attributes:
        name: What queries call it.
        alias: What Storm's document calls it.
        short_name: Its name as written, without its automaton's.
        automaton: The automaton that it is local to, or None if it is global.
        base: "bool", "int" or "real". For an array, this is the type of its elements.
        is_transient: Whether it is no part of the state, and starts anew in each step.
        scalar_names: Its name or, for an array, those of its elements, row by row.
        initial: The initial values as written, for all of those names or for none.
        is_hidden: Whether it is ours, and holds the lengths of an array.
    """

    name: str
    alias: str
    short_name: str
    automaton: str | None
    base: str
    dimensions: int
    is_transient: bool
    place: Place
    low: Expression | None = None
    high: Expression | None = None
    scalar_names: list[str] = field(default_factory=list)
    initial: dict[str, Expression] = field(default_factory=dict)
    is_hidden: bool = False

    @property
    def adds_up(self) -> bool:
        """A transient number sums what an edge and its destination give it at one level."""
        return self.is_transient and self.base != "bool" and not self.is_hidden

    @property
    def is_reward(self) -> bool:
        """A global transient number is a reward structure."""
        is_number = self.base != "bool" and not self.dimensions
        return self.is_transient and is_number and self.automaton is None

    @property
    def is_label(self) -> bool:
        """A global transient truth value is a label. In an array, each element is one."""
        return self.is_transient and self.base == "bool" and self.automaton is None

    def held(self, value: Expression) -> Expression:
        """Return the value as the variable holds it: an integer loses the fraction."""
        return cut(value) if self.base == "int" else value

    def initial_values(self) -> dict[str, Expression]:
        return {name: self.held(value) for name, value in self.initial.items()}


class Assignment(NamedTuple):
    """An assignment sets a single value. One that sets an array is spelt out as several.

    Attributes:
        position: Which of the target's scalar names it sets.
        level: JANI's "index". Within a step, the assignments of a lower level are made first.
        is_of_edge: Whether it is written on the edge rather than on a destination.
    """

    target: Declaration
    position: Expression
    value: Expression
    level: int = 0
    is_of_edge: bool = False

    def written(self) -> list[tuple[str, Expression]]:
        """Return each variable or element that it may set, with the condition for that."""
        names, position = self.target.scalar_names, self.position
        if isinstance(position, Literal):
            return [(names[int(position.value)], TRUE)]
        return [(name, joined("=", position, literal(n))) for n, name in enumerate(names)]


class Destination(NamedTuple):
    """A destination is one outcome of an edge. Its assignments include those of the edge."""

    location: int
    probability: Expression
    assignments: list[Assignment]


class Edge(NamedTuple):
    """An edge leaves a location. Its action is empty if it is silent."""

    place: Place
    location: int
    action: str
    guard: Expression
    rate: Expression | None
    destinations: list[Destination]

    @property
    def enabling(self) -> Expression:
        """The edge is enabled where its guard holds, unless its rate is 0."""
        if self.rate is None:
            return self.guard
        return joined("&", self.guard, joined("!=", self.rate, literal(0)))


@dataclass(eq=False)
class Automaton:
    """An automaton is one element of the system. Its locations go by their numbers.

    Attributes:
        alias: What Storm's document calls it.
        locations: For each location, the values that it gives transient variables.
        restriction: The condition that it puts on the initial states.
    """

    name: str
    alias: str
    locations: list[list[Assignment]]
    initial_locations: list[int]
    restriction: Expression
    edges: list[Edge]

    @property
    def location_name(self) -> str:
        return location_name(self.name)

    def is_at(self, location: int) -> Expression:
        """Return the condition that the automaton is in this location."""
        if len(self.locations) == 1:
            return TRUE
        return joined("=", Name(self.location_name), literal(location))


@dataclass(eq=False)
class Network:
    """A network is a whole model: its variables, its automata, and how these synchronise.

    Attributes:
        automata: The automata in the order in which they are defined.
        elements: The same in the order of the system, which is that of each vector's actions.
        vectors: The synchronisation vectors as written, or None if the system has no entry for
            them. Only then does a lone automaton take any action.
        restriction: The model's own condition on the initial states.
        formulas: The functions without parameters.
    """

    declarations: list[Declaration]
    automata: list[Automaton]
    elements: list[Automaton]
    vectors: list[Json] | None
    actions: list[str]
    restriction: Expression
    formulas: dict[str, Expression]

    def edges(self) -> Iterator[Edge]:
        for automaton in self.automata:
            yield from automaton.edges

    def assignments(self) -> Iterator[Assignment]:
        """Yield the assignments of all edges, but not those of locations."""
        for edge in self.edges():
            for destination in edge.destinations:
                yield from destination.assignments

    def synchronisations(self) -> Iterator[list[tuple[Automaton, str]]]:
        """Yield for each vector the automata that take part, with their actions."""
        for vector in self.vectors or []:
            actions = zip(self.elements, vector["synchronise"], strict=True)
            yield [(automaton, action) for automaton, action in actions if action is not None]

    @cached
    def owner(self) -> dict[str, Declaration]:
        """The owner of a scalar name is the variable that it is, or is an element of."""
        return {name: variable for variable in self.declarations for name in variable.scalar_names}

    @cached
    def _first_level(self) -> dict[Declaration, int]:
        """This is the lowest level at which any edge assigns each variable."""
        first: dict[Declaration, int] = {}
        for assignment in self.assignments():
            level = assignment.level
            first[assignment.target] = min(level, first.get(assignment.target, level))
        return first

    @cached
    def _least_level(self) -> int:
        return min(self._first_level.values(), default=0)

    def read_late(self, assignment: Assignment) -> set[Declaration]:
        """Return the variables that it reads and that an assignment of a lower level may set."""
        if assignment.level == self._least_level:
            return set()
        names = names_of(assignment.position) | names_of(assignment.value)
        read = {self.owner[name] for name in names if name in self.owner}
        return {
            variable
            for variable in read
            if self._first_level.get(variable, assignment.level) < assignment.level
        }

    def is_staged(self, assignment: Assignment) -> bool:
        """Tell whether an assignment sets or reads a value that exists only within a step.

        The two states of its step are then not enough to tell what it does.
        """
        return assignment.target.is_transient or bool(self.read_late(assignment))
