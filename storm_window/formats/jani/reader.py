"""A JANI document to its network. A document of the wrong shape raises one of SHAPE_ERRORS."""

from collections.abc import Iterator
from typing import Any

from storm_window.formats.jani.expressions import Translator, unreadable
from storm_window.formats.jani.network import Assignment, Automaton, Destination, Edge, Network
from storm_window.formats.jani.system import check_action, instances, vectors_of
from storm_window.formats.jani.variables import Variables, constants_of
from storm_window.language.expressions import FALSE, TRUE, Call, Expression, joined, literal
from storm_window.lowering.commands import Place, fresh_aliases
from storm_window.support.errors import PlacedError, unknown

SHAPE_ERRORS = (KeyError, TypeError, AttributeError, ValueError, IndexError)


class Reader:
    def __init__(self, document: Any, file: Place, constants: Translator) -> None:
        self._document, self._file = document, file
        self._variables = Variables(document, file, constants)
        self._actions = dict.fromkeys(action["name"] for action in document.get("actions", []))

    def network(self) -> Network:
        document, system = self._document, self._document["system"]
        aliases = fresh_aliases("m", constants_of(document))
        automata = {
            position: self._automaton(name, next(aliases), text, system["elements"][position])
            for name, text, position in instances(document)
        }
        translator = self._variables.translator(None)
        with self._file.at(None, "restrict-initial").blamed():
            restriction = self._restriction(None, document, translator)
        return Network(
            self._variables.declarations,
            [*automata.values()],
            [automata[position] for position in sorted(automata)],
            vectors_of(system, self._actions, self._file),
            [*self._actions],
            restriction,
            _formulas(translator),
        )

    def _restriction(self, owner: str | None, text: Any, translator: Translator) -> Expression:
        written = _wrapped(text, "restrict-initial", translator, TRUE)
        return joined("&", written, *self._variables.equations[owner])

    def _automaton(self, name: str, alias: str, text: Any, element: Any) -> Automaton:
        translator, place = (
            self._variables.translator(name),
            self._file.at(None, f"automaton {name}"),
        )
        numbers = {location["name"]: number for number, location in enumerate(text["locations"])}

        def numbered(location: str) -> int:
            if location not in numbers:
                raise PlacedError(unknown("location", str(location), numbers))
            return numbers[location]

        def assignments(where: Any, key: str = "assignments") -> list[Assignment]:
            read = self._variables.assignments
            return [made for own in where.get(key, []) for made in read(name, own, translator)]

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
                check_action(action := text.get("action") or "", self._actions)
                return Edge(own, numbered(text["location"]), action, guard, rate, destinations)

        edges = [edge(number, text) for number, text in enumerate(text["edges"], 1)]
        with place.blamed():
            if not text["initial-locations"]:
                raise PlacedError("it has no initial location, so no initial state. Name one.")
            for action in element.get("input-enable", []):
                check_action(action, self._actions)
            return Automaton(
                name,
                alias,
                [assignments(location, "transient-values") for location in text["locations"]],
                [numbered(location) for location in text["initial-locations"]],
                self._restriction(name, text, translator),
                [*edges, *_accepting(element.get("input-enable", []), edges, len(numbers), place)],
            )


def _formulas(translator: Translator) -> dict[str, Expression]:
    """The functions without parameters. A fault in one matters only if it is used."""
    formulas = {}
    for name, function in translator.functions.items():
        if not function["parameters"]:
            try:
                formulas[name] = translator.scalar({"op": "call", "function": name, "args": []})
            except PlacedError as error:
                formulas[name] = unreadable(error)
    return formulas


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
