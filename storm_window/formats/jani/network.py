"""A JANI model as a network of automata, with our expressions and the names that queries use."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from storm_window.language.expressions import (
    TRUE,
    Expression,
    Literal,
    Name,
    cut,
    joined,
    literal,
    names_of,
)
from storm_window.lowering.commands import Place
from storm_window.support.lazy import cached


@dataclass(eq=False)
class Declaration:
    name: str
    alias: str
    # As written, without its automaton's name.
    short_name: str
    automaton: str | None
    base: str  # "bool", "int" or "real"; of an array, that of its elements
    dimensions: int
    is_transient: bool
    place: Place
    low: Expression | None = None
    high: Expression | None = None
    # Its name; for an array, those of its elements, row by row.
    scalar_names: list[str] = field(default_factory=list)
    # As written, for all of those names or for none.
    initial: dict[str, Expression] = field(default_factory=dict)
    # Whether it is ours, and holds the lengths of an array.
    is_hidden: bool = False

    @property
    def adds_up(self) -> bool:
        """Whether it sums what an edge and a destination give it at one level."""
        return self.is_transient and self.base != "bool" and not self.is_hidden

    @property
    def is_reward(self) -> bool:
        is_number = self.base != "bool" and not self.dimensions
        return self.is_transient and is_number and self.automaton is None

    @property
    def is_label(self) -> bool:
        """Of an array, each element is one."""
        return self.is_transient and self.base == "bool" and self.automaton is None

    def held(self, value: Expression) -> Expression:
        return cut(value) if self.base == "int" else value

    def initial_values(self) -> dict[str, Expression]:
        return {name: self.held(value) for name, value in self.initial.items()}


class Assignment(NamedTuple):
    """It sets a single value. One that sets an array is spelt out as several."""

    target: Declaration
    # Among the target's scalar names.
    position: Expression
    value: Expression
    # JANI's "index". Within a step, those of a lower level are made first.
    level: int = 0
    is_of_edge: bool = False

    def written(self) -> list[tuple[str, Expression]]:
        """Each variable or element that it may set, with the condition for that."""
        names, position = self.target.scalar_names, self.position
        if isinstance(position, Literal):
            return [(names[int(position.value)], TRUE)]
        return [(name, joined("=", position, literal(n))) for n, name in enumerate(names)]


class Destination(NamedTuple):
    location: int
    probability: Expression
    # Those of its edge too.
    assignments: list[Assignment]


class Edge(NamedTuple):
    place: Place
    location: int
    action: str
    guard: Expression
    rate: Expression | None
    destinations: list[Destination]

    @property
    def enabling(self) -> Expression:
        """An edge of rate 0 is never taken."""
        if self.rate is None:
            return self.guard
        return joined("&", self.guard, joined("!=", self.rate, literal(0)))


@dataclass(eq=False)
class Automaton:
    name: str
    alias: str
    # For each location, the values that it gives transient variables.
    locations: list[list[Assignment]]
    initial_locations: list[int]
    restriction: Expression
    edges: list[Edge]

    @property
    def location_name(self) -> str:
        return f"_loc_{self.name}"

    def is_at(self, location: int) -> Expression:
        if len(self.locations) == 1:
            return TRUE
        return joined("=", Name(self.location_name), literal(location))


@dataclass(eq=False)
class Network:
    declarations: list[Declaration]
    automata: list[Automaton]
    # The automata in the order of the system, which is that of each vector's actions.
    elements: list[Automaton]
    # None if the system has no entry for them. Only then does a lone automaton take any action.
    vectors: list[Any] | None
    actions: list[str]
    restriction: Expression
    # Functions without parameters.
    formulas: dict[str, Expression]

    def assignments(self) -> Iterator[Assignment]:
        for automaton in self.automata:
            for edge in automaton.edges:
                for destination in edge.destinations:
                    yield from destination.assignments

    def synchronisations(self) -> Iterator[list[tuple[Automaton, str]]]:
        """For each vector, the automata that take part and their actions."""
        for vector in self.vectors or []:
            actions = zip(self.elements, vector["synchronise"], strict=True)
            yield [(automaton, action) for automaton, action in actions if action is not None]

    @cached
    def owner(self) -> dict[str, Declaration]:
        return {name: variable for variable in self.declarations for name in variable.scalar_names}

    @cached
    def _first_level(self) -> dict[Declaration, int]:
        first: dict[Declaration, int] = {}
        for made in self.assignments():
            first[made.target] = min(made.level, first.get(made.target, made.level))
        return first

    @cached
    def _least_level(self) -> int:
        return min(self._first_level.values(), default=0)

    def read_late(self, made: Assignment) -> set[Declaration]:
        """What it reads that an assignment of a lower level may have set."""
        if made.level == self._least_level:
            return set()
        names = names_of(made.position) | names_of(made.value)
        read = {self.owner[name] for name in names if name in self.owner}
        return {own for own in read if self._first_level.get(own, made.level) < made.level}

    def is_staged(self, made: Assignment) -> bool:
        """Whether the two states of its step are not enough to tell what it does."""
        return made.target.is_transient or bool(self.read_late(made))
