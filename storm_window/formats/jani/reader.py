"""A JANI document to its network. A document of the wrong shape raises one of SHAPE_ERRORS."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from storm_window.formats.jani.expressions import Translator, Value, checked_index, unreadable
from storm_window.formats.jani.network import (
    Assignment,
    Automaton,
    Declaration,
    Destination,
    Edge,
    Network,
)
from storm_window.language.expressions import FALSE, TRUE, Call, Expression, Name, joined, literal
from storm_window.lowering.commands import Place
from storm_window.support.errors import PlacedError, PlacedLimitError, unknown

SHAPE_ERRORS = (KeyError, TypeError, AttributeError, ValueError, IndexError)


def base_of(kind: Any) -> tuple[Any, int]:
    """A type without its arrays, and how many of those there are."""
    dimensions = 0
    while isinstance(kind, dict) and kind["kind"] == "array":
        kind, dimensions = kind["base"], dimensions + 1
    return kind, dimensions


def instances(document: Any) -> list[tuple[str, Any, int]]:
    """An automaton of its own for each element of the system: its name, text and position."""
    written = {automaton["name"]: automaton for automaton in document["automata"]}
    uses, first, repeated = Counter[str](), {}, []
    for position, element in enumerate(document["system"]["elements"]):
        uses[name := element["automaton"]] += 1
        if uses[name] == 1:
            first[name] = (name, written[name], position)
        else:
            repeated.append((f"{name}_{uses[name]}", written[name], position))
    return [*(first[name] for name in written if name in first), *repeated]


def declarations_of(document: Any, file: Place) -> Iterator[tuple[Declaration, Any]]:
    """Each variable, as yet without its expressions, and its text."""
    owners = [(None, document), *((name, text) for name, text, _ in instances(document))]
    taken = {constant["name"] for constant in document.get("constants", [])}
    for owner, text in owners:
        for variable in text.get("variables", []):
            short = str(variable["name"])
            place = file.at(None, f"variable {short}" + f" of {owner}" * (owner is not None))
            spellings = [short] if owner is None else [f"{owner}_{short}", f"{owner}.{short}"]
            if (name := next((own for own in spellings if own not in taken), None)) is None:
                raise place.error("this name is used twice. Rename one.")
            kind, dimensions = base_of(variable["type"])
            base = kind["base"] if isinstance(kind, dict) else kind
            if base not in ("bool", "int", "real"):
                raise place.error(f"the type {base} is not for a DTMC or an MDP. Use int or bool.")
            transient, alias = bool(variable.get("transient")), f"v{len(taken)}"
            taken.add(name)
            yield (
                Declaration(name, alias, short, owner, base, dimensions, transient, place),
                variable,
            )


def _names_like(value: Value, name: str) -> Value:
    if not isinstance(value, list):
        return Name(name)
    return [_names_like(element, f"{name}_at_{place}") for place, element in enumerate(value)]


def _widest(first: Value, second: Value) -> Value:
    """Storm gives an array the greatest length that it can have."""
    if not isinstance(first, list) or not isinstance(second, list):
        return first
    shared = [_widest(*pair) for pair in zip(first, second, strict=False)]
    return [*shared, *max(first, second, key=len)[len(shared) :]]


def _dimensions(value: Value) -> int:
    return 1 + max(map(_dimensions, value), default=0) if isinstance(value, list) else 0


class Reader:
    def __init__(self, document: Any, file: Place, translator: Translator) -> None:
        self._document, self._file, self._outer = document, file, translator
        self._declared: dict[str | None, dict[str, Declaration]] = {None: {}}
        self._declarations = []
        for declaration, text in declarations_of(document, file):
            self._declare(declaration, text)
            self._declared.setdefault(declaration.automaton, {})[declaration.short_name] = (
                declaration
            )
            self._declarations.append(declaration)
        self._has_grown = False

    def _declare(self, variable: Declaration, text: Any) -> None:
        kind, translator = base_of(text["type"])[0], self._outer
        with variable.place.blamed():
            if isinstance(kind, dict):
                variable.low, variable.high = (
                    translator.scalar(kind[end]) if end in kind else None
                    for end in ("lower-bound", "upper-bound")
                )
            if "initial-value" in text:
                variable.initial = translator.value(text["initial-value"])
            elif variable.is_transient and not variable.dimensions:
                variable.initial = FALSE if variable.base == "bool" else literal(0)
            elif variable.dimensions:
                raise PlacedLimitError("Storm needs an initial value for an array. Give one.")
            if (
                variable.initial is not None
                and _dimensions(variable.initial) != variable.dimensions
            ):
                raise PlacedError("the initial value does not have its type. Change one of them.")
        variable.shape = _names_like(
            TRUE if variable.initial is None else variable.initial, variable.name
        )

    def network(self) -> Network:
        network = self._network()
        for _ in self._declarations:
            if self._has_grown:  # An array was read before it was known how long it gets.
                self._has_grown, network = False, self._network()
        return network

    def _translator(self, owner: str | None, text: Any) -> Translator:
        def meanings(owner: str | None) -> dict[str, Value]:
            return {short: v.shape for short, v in self._declared.get(owner, {}).items()}

        translator = replace(self._outer, names={**self._outer.names, **meanings(None)})
        if owner is None:
            return translator
        functions = {function["name"]: function for function in text.get("functions", [])}
        return replace(translator, own=meanings(owner), own_functions=functions)

    def _network(self) -> Network:
        document, system = self._document, self._document["system"]
        automata = {
            position: self._automaton(name, f"m{number}", text, system["elements"][position])
            for number, (name, text, position) in enumerate(instances(document))
        }
        translator, formulas = self._translator(None, document), {}
        for name, function in translator.functions.items():
            if not function["parameters"]:
                try:
                    formulas[name] = translator.scalar(function["body"])
                except PlacedError as error:
                    formulas[name] = unreadable(error)
        with self._file.at(None, "restrict-initial").blamed():
            restriction = _wrapped(document, "restrict-initial", translator, TRUE)
        return Network(
            self._declarations,
            [*automata.values()],
            [automata[position] for position in sorted(automata)],
            system.get("syncs", []),
            [action["name"] for action in document.get("actions", [])],
            restriction,
            formulas,
        )

    def _automaton(self, name: str, alias: str, text: Any, element: Any) -> Automaton:
        translator, place = self._translator(name, text), self._file.at(None, f"automaton {name}")
        numbers = {location["name"]: number for number, location in enumerate(text["locations"])}

        def numbered(location: str) -> int:
            if location not in numbers:
                raise PlacedError(unknown("location", str(location), numbers))
            return numbers[location]

        def assignments(where: Any, key: str = "assignments") -> list[Assignment]:
            return [self._assignment(name, made, translator) for made in where.get(key, [])]

        def edge(number: int, text: Any) -> Edge:
            with (own := self._file.at(None, f"edge {number} of {name}")).blamed():
                shared = [made._replace(is_of_edge=True) for made in assignments(text)]
                destinations = [
                    Destination(
                        numbered(end["location"]),
                        _wrapped(end, "probability", translator, literal(1)),
                        shared + assignments(end),
                    )
                    for end in text["destinations"]
                ]
                if not destinations:
                    raise PlacedError("it has no destination. Add one.")
                guard = _wrapped(text, "guard", translator, TRUE)
                rate = translator.scalar(text["rate"]["exp"]) if "rate" in text else None
                action = text.get("action") or ""
                return Edge(own, numbered(text["location"]), action, guard, rate, destinations)

        edges = [edge(number, text) for number, text in enumerate(text["edges"], 1)]
        with place.blamed():
            return Automaton(
                name,
                alias,
                [assignments(location, "transient-values") for location in text["locations"]],
                [numbered(location) for location in text["initial-locations"]],
                _wrapped(text, "restrict-initial", translator, TRUE),
                [*edges, *_accepting(element.get("input-enable", []), edges, len(numbers), place)],
            )

    def _assignment(self, owner: str, text: Any, translator: Translator) -> Assignment:
        reference, written_indexes = text["ref"], list[Any]()
        while isinstance(reference, dict):
            written_indexes.insert(0, reference["index"])
            reference = reference["exp"]
        visible = self._declared.get(owner, {}), self._declared[None]
        if (target := visible[0].get(reference) or visible[1].get(reference)) is None:
            raise PlacedError(unknown("variable", str(reference), [*visible[0], *visible[1]]))
        try:
            value = translator.value(text["value"])
        except PlacedError as error:
            if not target.is_transient:
                raise
            value = unreadable(error)
        if len(written_indexes) + _dimensions(value) != target.dimensions:
            raise PlacedError(f"the value for {reference} does not have its type. Change it.")
        if isinstance(value, list) and not written_indexes:
            shape = _names_like(_widest(target.shape, value), target.name)
            self._has_grown |= shape != target.shape
            target.shape = shape
        indexes, part = [], target.shape
        for index in written_indexes:
            elements = part if isinstance(part, list) else []
            indexes.append(checked_index(translator.scalar(index), len(elements)))
            part = max(
                elements, key=lambda element: len(element) if isinstance(element, list) else 0
            )
        return Assignment(target, tuple(indexes), value, int(text.get("index", 0)))


def _wrapped(text: Any, key: str, translator: Translator, default: Expression) -> Expression:
    return translator.scalar(text[key]["exp"]) if key in text else default


def _accepting(
    actions: list[str], edges: list[Edge], locations: int, place: Place
) -> Iterator[Edge]:
    """input-enable: where no edge takes one of these actions, a loop that changes nothing does."""
    guards: dict[tuple[str, int], list[Expression]] = {}
    for edge in edges:
        guards.setdefault((edge.action, edge.location), []).append(edge.guard)
    for action in dict.fromkeys(actions):
        for location in range(locations):
            guard = Call("!", (joined("|", FALSE, *guards.get((action, location), [])),))
            yield Edge(
                place, location, action, guard, None, [Destination(location, literal(1), [])]
            )
