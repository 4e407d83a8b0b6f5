"""This module reads a JANI document's variables: their names, initial values and assignments."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from storm_window.readers.jani.arrays import Value, has_dimensions
from storm_window.readers.jani.expressions import Translator, functions_of, unreadable
from storm_window.readers.jani.layout import Layout
from storm_window.readers.jani.network import Assignment, Declaration, location_name
from storm_window.readers.jani.system import instances
from storm_window.readers.jani.types import base_of, bounds_of, dimensions_of
from storm_window.readers.lowering.commands import Place, fresh_aliases
from storm_window.support.documents import Json
from storm_window.support.errors import PlacedError, unknown
from storm_window.syntax.expressions.tree import (
    FALSE,
    Expression,
    Literal,
    Name,
    joined,
    literal,
    names_of,
    substituted,
)


def constants_of(document: Json) -> set[str]:
    """Return the names of the document's constants."""
    return {constant["name"] for constant in document.get("constants", [])}


def declarations_of(document: Json, file: Place) -> Iterator[tuple[Declaration, Json]]:
    """Yield each variable, as yet without its expressions, with its entry in the document.

    A local variable is called AUTOMATON_NAME, or AUTOMATON.NAME if that is taken.
    """
    owners = [(None, document), *((name, entry) for name, entry, _ in instances(document))]
    taken = constants_of(document)
    aliases = fresh_aliases("v", constants_of(document))
    for owner, holder in owners:
        for entry in holder.get("variables", []):
            short = str(entry["name"])
            if owner is None:
                place = file.at(None, f"variable {short}")
                spellings = [short]
            else:
                place = file.at(None, f"variable {short} of {owner}")
                spellings = [f"{owner}_{short}", f"{owner}.{short}"]
            free = [spelling for spelling in spellings if spelling not in taken]
            if not free:
                raise place.error("this name is used twice. Rename one.")
            base = base_of(entry["type"])
            if base not in ("bool", "int", "real"):
                raise place.error(f"the type {base} is not for a DTMC or an MDP. Use int or bool.")
            taken.add(free[0])
            variable = Declaration(
                name=free[0],
                alias=next(aliases),
                short_name=short,
                automaton=owner,
                base=base,
                dimensions=dimensions_of(entry["type"]),
                is_transient=bool(entry.get("transient")),
                place=place,
            )
            yield variable, entry


class Variables:
    """This class lays out all variables, and translates what is assigned to them.

    An owner is the name of an automaton, or None for the model.

    Attributes:
        declarations: All variables, with the hidden ones that hold the lengths of arrays.
        equations: For each owner, the conditions on initial states that replace the initial values
            which differ between those.
    """

    def __init__(self, document: Json, file: Place, constants: Translator) -> None:
        self._constants = constants
        self._automata = {name: entry for name, entry, _ in instances(document)}
        self._entries = dict(declarations_of(document, file))
        self._layouts: dict[str | None, dict[str, Layout]] = {None: {}}
        self._layouts |= {name: {} for name in self._automata}
        taken = constants_of(document) | {variable.alias for variable in self._entries}
        aliases = fresh_aliases("v", taken)
        layouts = [Layout(variable, next(aliases)) for variable in self._entries]
        for layout in layouts:
            self._layouts[layout.variable.automaton][layout.variable.short_name] = layout
        self._make_room()
        translators = {owner: self.translator(owner) for owner in self._layouts}
        for layout in layouts:
            with layout.variable.place.blamed():
                self._declare(layout, translators[layout.variable.automaton])
        self.declarations = [declared for layout in layouts for declared in layout.declarations()]
        self._check_names()
        self.equations: dict[str | None, list[Expression]] = {owner: [] for owner in self._layouts}
        self._resolve_initial_values()

    def translator(self, owner: str | None) -> Translator:
        """Return a translator that sees the owner's variables, as they are laid out so far."""

        def meanings(owner: str | None) -> dict[str, Value]:
            return {short: layout.shape for short, layout in self._layouts[owner].items()}

        translator = replace(self._constants, names={**self._constants.names, **meanings(None)})
        if owner is None:
            return translator
        functions = functions_of(self._automata[owner])
        return replace(translator, local_names=meanings(owner), local_functions=functions)

    def assignments(self, owner: str, entry: Json, translator: Translator) -> list[Assignment]:
        """Translate an assignment into those of single values.

        A fault in the value of a transient scalar matters only if that is used.
        """
        layout, nodes = self._target(owner, entry["ref"])
        variable = layout.variable
        try:
            value = translator.value(entry["value"])
        except PlacedError as error:
            if not variable.is_transient or len(nodes) < variable.dimensions:
                raise
            value = unreadable(error)
        if not has_dimensions(value, variable.dimensions - len(nodes)):
            name = variable.short_name
            raise PlacedError(f"the value for {name} does not have its type. Change it.")
        indexes = _indexes(nodes, translator, names_a_row=len(nodes) < variable.dimensions)
        level = int(entry.get("index", 0))
        return [
            assignment._replace(level=level) for assignment in layout.assignments(indexes, value)
        ]

    def _target(self, owner: str | None, reference: Json) -> tuple[Layout, list[Json]]:
        """Return the variable that a reference leads into, and its indexes."""
        nodes: list[Json] = []
        while isinstance(reference, dict):
            nodes.insert(0, reference["index"])
            reference = reference["exp"]
        local, shared = self._layouts[owner], self._layouts[None]
        layout = local.get(reference) or shared.get(reference)
        if layout is None:
            raise PlacedError(unknown("variable", str(reference), {*local, *shared}))
        return layout, nodes

    def _array_values(self) -> Iterator[tuple[str | None, Layout, list[Json], Json]]:
        """Yield each value that an array or a row is given: its owner, target, indexes and node."""
        for variable, entry in self._entries.items():
            if variable.dimensions and "initial-value" in entry:
                layout = self._layouts[variable.automaton][variable.short_name]
                yield variable.automaton, layout, [], entry["initial-value"]
        for owner, automaton in self._automata.items():
            for entry in _assignments_in(automaton):
                with suppress(PlacedError):
                    layout, nodes = self._target(owner, entry["ref"])
                    if len(nodes) < layout.variable.dimensions:
                        yield owner, layout, nodes, entry["value"]

    def _make_room(self) -> None:
        """Grow the arrays until every value fits. One may be copied into another, so this repeats.

        Faults are passed over here, and reported when the assignment is read.
        """
        if not any(variable.dimensions for variable in self._entries):
            return
        values = list(self._array_values())
        has_changed = True
        while has_changed:
            has_changed = False
            translators = {owner: self.translator(owner) for owner in self._layouts}
            for owner, layout, nodes, node in values:
                with suppress(PlacedError):
                    value = translators[owner].value(node)
                    indexes = _indexes(nodes, translators[owner], names_a_row=True)
                    path = [
                        int(index.value) if isinstance(index, Literal) else None
                        for index in indexes
                    ]
                    if has_dimensions(value, layout.variable.dimensions - len(nodes)):
                        has_changed |= layout.make_room(path, value)

    def _declare(self, layout: Layout, translator: Translator) -> None:
        """Fill in a variable's bounds and initial values, and those of its lengths."""
        variable, lengths = layout.variable, layout.lengths
        entry = self._entries[variable]
        variable.low, variable.high = bounds_of(entry["type"], translator)
        variable.initial = {}
        lengths.initial = layout.full_lengths()
        longest = len(variable.scalar_names) + len(lengths.scalar_names)
        lengths.low, lengths.high = literal(0), literal(longest)
        if "initial-value" in entry:
            value = translator.value(entry["initial-value"])
            if not has_dimensions(value, variable.dimensions):
                raise PlacedError("the initial value does not have its type. Change one of them.")
            for assignment in layout.assignments([], value):
                assignment.target.initial |= {
                    name: assignment.value for name, _ in assignment.written()
                }
        elif variable.is_transient:
            zero = FALSE if variable.base == "bool" else literal(0)
            variable.initial = dict.fromkeys(variable.scalar_names, zero)

    def _check_names(self) -> None:
        """Refuse a variable that has the name which we give a location or an array's element."""
        uses = Counter(name for variable in self.declarations for name in variable.scalar_names)
        located = {
            location_name(name): name
            for name, entry in self._automata.items()
            if len(entry["locations"]) > 1
        }
        for variable in self.declarations:
            if variable.name in located:
                problem = f"this name stands for the location of {located[variable.name]}"
                raise variable.place.error(f"{problem}. Rename the variable.")
            if not variable.dimensions and uses[variable.name] > 1:
                problem = "this name stands for an element of an array"
                raise variable.place.error(f"{problem}. Rename the variable.")

    def _resolve_initial_values(self) -> None:
        """Let an initial value that reads another variable read that one's initial value.

        Where that is not one constant, the initial value becomes an equation on the initial states.
        """
        names = {name for variable in self.declarations for name in variable.scalar_names}
        resolved: dict[str, Expression] = {}

        def at_start(node: Name) -> Expression:
            return resolved.get(node.name, node)

        for variable in self.declarations:
            variable.initial = {
                name: substituted(value, at_start) for name, value in variable.initial.items()
            }
            read = {name for value in variable.initial.values() for name in names_of(value)} & names
            if not read:
                resolved.update(variable.initial_values())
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


def _indexes(nodes: list[Json], translator: Translator, *, names_a_row: bool) -> list[Expression]:
    """Translate indexes. That of a row is folded if constant, so that only that row needs room."""
    indexes = [translator.scalar(node) for node in nodes]
    if names_a_row:
        for depth, index in enumerate(indexes):
            with suppress(PlacedError):
                indexes[depth] = literal(translator.constant_of(index))
    return indexes


def _assignments_in(automaton: Json) -> Iterator[Json]:
    for location in automaton["locations"]:
        yield from location.get("transient-values", [])
    for edge in automaton["edges"]:
        for part in (edge, *edge["destinations"]):
            yield from part.get("assignments", [])
