"""This module turns a JANI document into its network of automata.

The document's shape is not checked beforehand: a wrong one raises one of SHAPE_ERRORS.
"""

from collections.abc import Iterator

from storm_window.readers.jani.expressions import Translator, unreadable
from storm_window.readers.jani.network import Assignment, Automaton, Destination, Edge, Network
from storm_window.readers.jani.system import Instance, check_action, instances, vectors_of
from storm_window.readers.jani.variables import Variables, constants_of
from storm_window.readers.lowering.commands import Place, fresh_aliases
from storm_window.support.documents import Json
from storm_window.support.errors import PlacedError, unknown
from storm_window.syntax.expressions.tree import FALSE, TRUE, Call, Expression, joined, literal

SHAPE_ERRORS = (KeyError, TypeError, AttributeError, ValueError, IndexError)


class Reader:
    """A reader translates one document. `constants` is a translator that knows its constants."""

    def __init__(self, document: Json, file: Place, constants: Translator) -> None:
        self._document = document
        self._file = file
        self._variables = Variables(document, file, constants)
        self._actions = dict.fromkeys(action["name"] for action in document.get("actions", []))

    def network(self) -> Network:
        document = self._document
        aliases = fresh_aliases("m", constants_of(document))
        by_position = {
            instance.position: self._automaton(instance, next(aliases))
            for instance in instances(document)
        }
        translator = self._variables.translator(None)
        with self._file.at(None, "restrict-initial").blamed():
            restriction = self._restriction(None, document, translator)
        return Network(
            self._variables.declarations,
            [*by_position.values()],
            [by_position[position] for position in sorted(by_position)],
            vectors_of(document["system"], self._actions, self._file),
            [*self._actions],
            restriction,
            _formulas(translator),
        )

    def _restriction(self, owner: str | None, entry: Json, translator: Translator) -> Expression:
        """Return the condition that an automaton, or the model, puts on the initial states."""
        written = _optional(entry, "restrict-initial", translator, TRUE)
        return joined("&", written, *self._variables.equations[owner])

    def _automaton(self, instance: Instance, alias: str) -> Automaton:
        """Translate one element of the system, with the edges that make it input-enabled."""
        name, entry, position = instance
        translator = self._variables.translator(name)
        numbers = {location["name"]: number for number, location in enumerate(entry["locations"])}

        def numbered(location: str) -> int:
            if location not in numbers:
                raise PlacedError(unknown("location", str(location), numbers))
            return numbers[location]

        def assignments(holder: Json, key: str = "assignments") -> list[Assignment]:
            return [
                assignment
                for written in holder.get(key, [])
                for assignment in self._variables.assignments(name, written, translator)
            ]

        def edge(number: int, written: Json) -> Edge:
            place = self._file.at(None, f"edge {number} of {name}")
            with place.blamed():
                of_edge = [single._replace(is_of_edge=True) for single in assignments(written)]
                destinations = [
                    Destination(
                        numbered(destination["location"]),
                        _optional(destination, "probability", translator, literal(1)),
                        of_edge + assignments(destination),
                    )
                    for destination in written["destinations"]
                ]
                if not destinations:
                    raise PlacedError("it has no destination. Add one.")
                guard = _optional(written, "guard", translator, TRUE)
                rate = translator.scalar(written["rate"]["exp"]) if "rate" in written else None
                action = written.get("action") or ""
                check_action(action, self._actions)
                return Edge(place, numbered(written["location"]), action, guard, rate, destinations)

        edges = [edge(number, written) for number, written in enumerate(entry["edges"], 1)]
        place = self._file.at(None, f"automaton {name}")
        with place.blamed():
            if not entry["initial-locations"]:
                raise PlacedError("it has no initial location, so no initial state. Name one.")
            inputs = self._document["system"]["elements"][position].get("input-enable", [])
            for action in inputs:
                check_action(action, self._actions)
            return Automaton(
                name,
                alias,
                [assignments(location, "transient-values") for location in entry["locations"]],
                [numbered(location) for location in entry["initial-locations"]],
                self._restriction(name, entry, translator),
                [*edges, *_input_loops(inputs, edges, len(numbers), place)],
            )


def _formulas(translator: Translator) -> dict[str, Expression]:
    """Return the functions without parameters. A fault in one matters only if it is used."""
    formulas = {}
    for name, function in translator.functions.items():
        if not function["parameters"]:
            try:
                formulas[name] = translator.scalar({"op": "call", "function": name, "args": []})
            except PlacedError as error:
                formulas[name] = unreadable(error)
    return formulas


def _optional(entry: Json, key: str, translator: Translator, default: Expression) -> Expression:
    """Translate an expression that JANI wraps in {"exp": ...}, and that may be left out."""
    return translator.scalar(entry[key]["exp"]) if key in entry else default


def _input_loops(
    actions: list[str], edges: list[Edge], locations: int, place: Place
) -> Iterator[Edge]:
    """Yield the edges for input-enable: where no edge takes such an action, an idle loop does."""
    guards: dict[tuple[str, int], list[Expression]] = {}
    for edge in edges:
        guards.setdefault((edge.action, edge.location), []).append(edge.guard)
    for action in dict.fromkeys(actions):
        for location in range(locations):
            guard = Call("!", (joined("|", FALSE, *guards.get((action, location), [])),))
            yield Edge(
                place, location, action, guard, None, [Destination(location, literal(1), [])]
            )
