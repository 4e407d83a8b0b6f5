"""The variables of a JANI document: their names, initial values and assignments."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from storm_window.formats.jani.arrays import Value, has_dimensions
from storm_window.formats.jani.expressions import Translator, unreadable
from storm_window.formats.jani.layout import Layout
from storm_window.formats.jani.network import Assignment, Declaration
from storm_window.formats.jani.system import instances
from storm_window.language.expressions import (
    FALSE,
    Expression,
    Literal,
    Name,
    joined,
    literal,
    names_of,
    substituted,
)
from storm_window.lowering.commands import Place, fresh_aliases
from storm_window.support.errors import PlacedError, unknown


def base_of(kind: Any) -> tuple[Any, int]:
    """A type without its arrays, and how many of those there are."""
    dimensions = 0
    while isinstance(kind, dict) and kind["kind"] == "array":
        kind, dimensions = kind["base"], dimensions + 1
    return kind, dimensions


def bounds_of(kind: Any, translator: Translator) -> list[Expression | None]:
    """The lower and the upper bound of a type, or of its elements."""
    base = base_of(kind)[0]
    return [
        translator.scalar(base[end]) if isinstance(base, dict) and end in base else None
        for end in ("lower-bound", "upper-bound")
    ]


def constants_of(document: Any) -> set[str]:
    return {constant["name"] for constant in document.get("constants", [])}


def declarations_of(document: Any, file: Place) -> Iterator[tuple[Declaration, Any]]:
    """Each variable, as yet without its expressions, and its text."""
    owners = [(None, document), *((name, text) for name, text, _ in instances(document))]
    taken, aliases = constants_of(document), fresh_aliases("v", constants_of(document))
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
            transient, alias = bool(variable.get("transient")), next(aliases)
            taken.add(name)
            yield (
                Declaration(name, alias, short, owner, base, dimensions, transient, place),
                variable,
            )


class Variables:
    """An owner is the name of an automaton, or None for the model."""

    def __init__(self, document: Any, file: Place, constants: Translator) -> None:
        self._constants = constants
        self._automata = {name: text for name, text, _ in instances(document)}
        self._texts = dict(declarations_of(document, file))
        self._layouts: dict[str | None, dict[str, Layout]] = {None: {}}
        self._layouts |= {name: {} for name in self._automata}
        aliases = fresh_aliases("v", {*constants_of(document), *(v.alias for v in self._texts)})
        layouts = [Layout(variable, next(aliases)) for variable in self._texts]
        for layout in layouts:
            self._layouts[layout.variable.automaton][layout.variable.short_name] = layout
        self._make_room()
        translators = {owner: self.translator(owner) for owner in self._layouts}
        for layout in layouts:
            with layout.variable.place.blamed():
                self._declare(layout, translators[layout.variable.automaton])
        self.declarations = [own for layout in layouts for own in layout.declarations()]
        self._check_names()
        # For each owner: what replaces the initial values that differ between initial states.
        self.equations: dict[str | None, list[Expression]] = {owner: [] for owner in self._layouts}
        self._resolve_initial_values()

    def translator(self, owner: str | None) -> Translator:
        def meanings(owner: str | None) -> dict[str, Value]:
            return {short: layout.shape for short, layout in self._layouts[owner].items()}

        translator = replace(self._constants, names={**self._constants.names, **meanings(None)})
        if owner is None:
            return translator
        functions = {own["name"]: own for own in self._automata[owner].get("functions", [])}
        return replace(translator, own=meanings(owner), own_functions=functions)

    def assignments(self, owner: str, text: Any, translator: Translator) -> list[Assignment]:
        layout, nodes = self._target(owner, text["ref"])
        variable = layout.variable
        try:
            value = translator.value(text["value"])
        except PlacedError as error:
            if not variable.is_transient or len(nodes) < variable.dimensions:
                raise
            value = unreadable(error)
        if not has_dimensions(value, variable.dimensions - len(nodes)):
            name = variable.short_name
            raise PlacedError(f"the value for {name} does not have its type. Change it.")
        indexes = _indexes(nodes, translator, names_a_row=len(nodes) < variable.dimensions)
        level = int(text.get("index", 0))
        return [made._replace(level=level) for made in layout.assignments(indexes, value)]

    def _target(self, owner: str | None, reference: Any) -> tuple[Layout, list[Any]]:
        """The variable that a reference leads into, and its indexes."""
        nodes: list[Any] = []
        while isinstance(reference, dict):
            nodes.insert(0, reference["index"])
            reference = reference["exp"]
        own, shared = self._layouts[owner], self._layouts[None]
        if (layout := own.get(reference) or shared.get(reference)) is None:
            raise PlacedError(unknown("variable", str(reference), {*own, *shared}))
        return layout, nodes

    def _array_values(self) -> Iterator[tuple[str | None, Layout, list[Any], Any]]:
        """Each value that an array or one of its rows is given: by whom, and at which indexes."""
        for variable, text in self._texts.items():
            if variable.dimensions and "initial-value" in text:
                layout = self._layouts[variable.automaton][variable.short_name]
                yield variable.automaton, layout, [], text["initial-value"]
        for owner, automaton in self._automata.items():
            for text in _assignments_in(automaton):
                with suppress(PlacedError):
                    layout, nodes = self._target(owner, text["ref"])
                    if len(nodes) < layout.variable.dimensions:
                        yield owner, layout, nodes, text["value"]

    def _make_room(self) -> None:
        """One array may be copied into another, so this goes on until none changes.

        Faults are passed over here, and reported when the assignment is read.
        """
        values = [*self._array_values()] if any(v.dimensions for v in self._texts) else []
        has_changed = True
        while has_changed:
            has_changed = False
            translators = {owner: self.translator(owner) for owner in self._layouts}
            for owner, layout, nodes, node in values:
                with suppress(PlacedError):
                    value = translators[owner].value(node)
                    indexes = _indexes(nodes, translators[owner], names_a_row=True)
                    path = [int(x.value) if isinstance(x, Literal) else None for x in indexes]
                    if has_dimensions(value, layout.variable.dimensions - len(nodes)):
                        has_changed |= layout.make_room(path, value)

    def _declare(self, layout: Layout, translator: Translator) -> None:
        variable, lengths, text = layout.variable, layout.lengths, self._texts[layout.variable]
        variable.low, variable.high = bounds_of(text["type"], translator)
        variable.initial, lengths.initial = {}, layout.full_lengths()
        longest = len(variable.scalar_names) + len(lengths.scalar_names)
        lengths.low, lengths.high = literal(0), literal(longest)
        if "initial-value" in text:
            value = translator.value(text["initial-value"])
            if not has_dimensions(value, variable.dimensions):
                raise PlacedError("the initial value does not have its type. Change one of them.")
            for made in layout.assignments([], value):
                made.target.initial |= {name: made.value for name, _ in made.written()}
        elif variable.is_transient:
            zero = FALSE if variable.base == "bool" else literal(0)
            variable.initial = dict.fromkeys(variable.scalar_names, zero)

    def _check_names(self) -> None:
        uses = Counter(name for variable in self.declarations for name in variable.scalar_names)
        located = {f"_loc_{n}": n for n, own in self._automata.items() if own["locations"][1:]}
        for variable in self.declarations:
            if variable.name in located:
                problem = f"this name stands for the location of {located[variable.name]}"
                raise variable.place.error(f"{problem}. Rename the variable.")
            if not variable.dimensions and uses[variable.name] > 1:
                problem = "this name stands for an element of an array"
                raise variable.place.error(f"{problem}. Rename the variable.")

    def _resolve_initial_values(self) -> None:
        """An initial value that reads another variable reads that one's initial value."""
        names = {name for variable in self.declarations for name in variable.scalar_names}
        known: dict[str, Expression] = {}

        def at_start(node: Name) -> Expression:
            return known.get(node.name, node)

        for variable in self.declarations:
            variable.initial = {n: substituted(x, at_start) for n, x in variable.initial.items()}
            read = {name for value in variable.initial.values() for name in names_of(value)} & names
            if not read:
                known.update(variable.initial_values())
            elif variable.is_transient or variable.base == "real":
                raise variable.place.error(
                    f"its initial value must be constant, but reads {min(read)}. Change it."
                )
            else:
                self.equations[variable.automaton] += [
                    joined("=", Name(name), value)
                    for name, value in variable.initial_values().items()
                ]
                variable.initial = {}


def _indexes(nodes: list[Any], translator: Translator, *, names_a_row: bool) -> list[Expression]:
    """A constant index of a row is folded, because only that row needs room for the value."""
    indexes = [translator.scalar(node) for node in nodes]
    for place, index in enumerate(indexes if names_a_row else []):
        with suppress(PlacedError):
            indexes[place] = literal(translator.constant_of(index))
    return indexes


def _assignments_in(automaton: Any) -> Iterator[Any]:
    for location in automaton["locations"]:
        yield from location.get("transient-values", [])
    for edge in automaton["edges"]:
        for part in (edge, *edge["destinations"]):
            yield from part.get("assignments", [])
