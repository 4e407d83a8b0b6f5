"""The properties inside a JANI file, as queries."""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from storm_window.formats.jani.expressions import Translator
from storm_window.formats.jani.reader import SHAPE_ERRORS
from storm_window.formats.source import Source
from storm_window.language.evaluation import constant
from storm_window.language.expressions import show
from storm_window.language.scope import Scope
from storm_window.query.formulas import Always, Cumulative, Eventually, Formula, LongRun
from storm_window.query.property_file import Entry, PropertyFile
from storm_window.query.syntax import Query
from storm_window.support.errors import ModelError, QueryError, UnsupportedError

_COMPARISONS = {"≥": ">=", ">": ">", "≤": "<=", "<": "<"}


def _objects(node: Any) -> Iterator[dict[str, Any]]:
    pending = [node]
    while pending:
        if isinstance(node := pending.pop(), dict):
            yield node
        pending += (
            node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
        )


def _only(node: Any, *keys: str) -> None:
    """A key that is passed over would change the meaning."""
    for key in sorted(node.keys() - {"op", "comment", *keys})[:1]:
        raise UnsupportedError(f"it has {key}.")


class _Reader:
    def __init__(self, document: Any, initial_states: int) -> None:
        functions = {own["name"]: own for own in document.get("functions", [])}
        self._translator = Translator(lambda own: constant(own, Scope()), functions=functions)
        self._document, self._initial_states = document, initial_states

    def _text(self, node: Any) -> str:
        return show(self._translator.scalar(node))

    def query(self, node: Any) -> Query:
        if node["op"] != "filter" or node["states"] != {"op": "initial"}:
            raise UnsupportedError("it is about other states than the initial ones.")
        values, comparison, threshold = node["values"], None, None
        if values["op"] in _COMPARISONS:
            comparison, threshold = _COMPARISONS[values["op"]], self._text(values["right"])
            values = values["left"]
        letter, end, weights = values["op"][0], values["op"][1:], None
        if letter not in "PES" or end not in ("max", "min"):
            raise UnsupportedError(f"it has the operator {values['op']}.")
        # The value of a query is the least favourable one.
        worst = "∀" if comparison else "max" if letter != "P" and end == "min" else "min"
        alike = ("min", "max", "sum", "avg", "∀", "∃") if self._initial_states == 1 else ()
        if node["fun"] not in ("values", worst, *alike):
            raise UnsupportedError(f"it takes {node['fun']} over the initial states.")
        if letter == "P":
            _only(values, "exp")
            return Query(values["op"], self._path(values["exp"]), comparison, threshold)
        formula, weights = self._expectation(values), self._weights(values)
        if weights is None:
            return Query(f"T{end}", formula, comparison, threshold)
        return Query(f"R{end}", formula, comparison, threshold, weights)

    def _path(self, node: Any) -> Formula:
        _only(node, "exp", "left", "right", "step-bounds", "reward-bounds")
        bounds = [(own["bounds"], self._weights(own)) for own in node.get("reward-bounds", [])]
        bounds += [(node["step-bounds"], None)] if "step-bounds" in node else []
        bound = clock = None
        if bounds:
            interval, clock = bounds[0]
            if len(bounds) > 1 or interval.get("upper-exclusive") or "lower" in interval:
                raise UnsupportedError("it has another bound than a single <=.")
            bound = self._text(interval["upper"])
        if node["op"] == "U":
            return Eventually(self._text(node["right"]), bound, clock, self._text(node["left"]))
        if node["op"] not in ("F", "G"):
            raise UnsupportedError(f"it has the operator {node['op']}.")
        return (Eventually if node["op"] == "F" else Always)(self._text(node["exp"]), bound, clock)

    def _expectation(self, node: Any) -> Formula:
        if node["op"][0] == "S":
            _only(node, "exp", "accumulate")
            return LongRun()
        if "reach" in node:
            _only(node, "exp", "accumulate", "reach")
            return Eventually(self._text(node["reach"]))
        _only(node, "exp", "accumulate", "step-instant")
        return Cumulative(self._text(node["step-instant"]))

    def _weights(self, node: Any) -> str | None:
        """None for counting steps. A reward is paid in locations and on edges alike."""
        name, kinds = (
            node["exp"],
            node.get("accumulate", ["exit"] * (node.get("op", "E")[0] == "S")),
        )
        if name == 1 and kinds in (["steps"], ["exit"]):
            return None
        variables = self._document.get("variables", [])
        rewards = [
            own["name"] for own in variables if own.get("transient") and own["type"] != "bool"
        ]
        if name not in rewards or not kinds or {*kinds} - {"steps", "exit"}:
            raise UnsupportedError("it does not add up one reward over the steps.")
        for kind, key in (("steps", "edges"), ("exit", "locations")):
            parts = _objects([automaton[key] for automaton in self._document["automata"]])
            if kind not in kinds and any(part.get("ref") == name for part in parts):
                raise UnsupportedError(f"it leaves out what {name} pays in {key}.")
        return str(name)


@dataclass
class JaniProperties(PropertyFile):
    document: Any = None

    def beside(self, of_model: Collection[str], initial_states: int) -> PropertyFile:
        return self.read(initial_states)

    def read(self, initial_states: int) -> "JaniProperties":
        reader, entries = _Reader(self.document, initial_states), []
        for own in self.document.get("properties", []):
            name, place = str(own["name"]), f"{self.path}: "
            try:
                entries.append(Entry(str(reader.query(own["expression"])), name, place))
            except (QueryError, *SHAPE_ERRORS) as error:
                cause = error if isinstance(error, UnsupportedError) else "it has another form."
                entries.append(Entry("", name, place, f"it is not supported here: {cause}"))
        return JaniProperties(entries, path=self.path, document=self.document)


def jani_properties(source: Source) -> PropertyFile:
    try:
        document = json.loads(source.text, parse_float=Decimal)
        return JaniProperties(path=source.name, document=document).read(1)
    except SHAPE_ERRORS as error:
        raise ModelError(f"{source.name} is not a JANI file: {error}. Export it again.") from None
