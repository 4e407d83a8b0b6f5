"""A JANI model as a network of automata, with our expressions and the names that queries use."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from storm_window.formats.jani.expressions import Value, scalars
from storm_window.language.expressions import TRUE, Expression, Name, joined, literal, names_of
from storm_window.lowering.commands import Place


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
    initial: Value | None = None
    # Its name; for an array, Storm's names of its elements.
    shape: Value = field(default_factory=list)

    @property
    def is_reward(self) -> bool:
        is_number = self.base != "bool" and not self.dimensions
        return self.is_transient and is_number and self.automaton is None

    @property
    def is_label(self) -> bool:
        is_truth = self.base == "bool" and not self.dimensions
        return self.is_transient and is_truth and self.automaton is None

    @property
    def scalar_names(self) -> list[str]:
        return [element.name for element in scalars(self.shape) if isinstance(element, Name)]

    def initial_values(self) -> dict[str, Expression]:
        initial = [] if self.initial is None else _writes(self.shape, (), self.initial, TRUE)
        return {name: value for name, _, value in initial}


class Assignment(NamedTuple):
    target: Declaration
    indexes: tuple[Expression, ...]
    value: Value
    # JANI's "index". Within a step, those of a lower level are made first.
    level: int = 0
    is_of_edge: bool = False

    def reads(self) -> set[str]:
        return {n for part in (*self.indexes, *scalars(self.value)) for n in names_of(part)}

    def writes(self) -> Iterator[tuple[str, Expression, Expression]]:
        """Each variable or element that it may set, with the condition for that and the value."""
        return _writes(self.target.shape, self.indexes, self.value, TRUE)


def _writes(
    shape: Value, indexes: tuple[Expression, ...], value: Value, condition: Expression
) -> Iterator[tuple[str, Expression, Expression]]:
    if isinstance(shape, Name) and not isinstance(value, list):
        yield shape.name, condition, value
    elif isinstance(shape, list) and indexes:
        for place, element in enumerate(shape):
            here = joined("&", condition, joined("=", indexes[0], literal(place)))
            yield from _writes(element, indexes[1:], value, here)
    elif isinstance(shape, list) and isinstance(value, list):
        for element, own in zip(shape, value, strict=False):
            yield from _writes(element, (), own, condition)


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
    vectors: list[Any]
    actions: list[str]
    restriction: Expression
    # Functions without parameters.
    formulas: dict[str, Expression]

    def assignments(self) -> Iterator[Assignment]:
        for automaton in self.automata:
            for edge in automaton.edges:
                for destination in edge.destinations:
                    yield from destination.assignments
