"""This module translates the properties inside a JANI file into queries."""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal

from storm_window.readers.jani.expressions import Translator, functions_of
from storm_window.readers.jani.reader import SHAPE_ERRORS
from storm_window.readers.source import Source
from storm_window.support.documents import Json
from storm_window.support.errors import ModelError, QueryError, UnsupportedError
from storm_window.syntax.expressions.evaluation import constant
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import show
from storm_window.syntax.queries.formulas import (
    Always,
    Cumulative,
    Eventually,
    Formula,
    LongRun,
    Share,
)
from storm_window.syntax.queries.property_file import Entry, PropertyFile
from storm_window.syntax.queries.query import Query

_COMPARISONS = {"≥": ">=", ">": ">", "≤": "<=", "<": "<"}
_TRUTH_OPERATORS = (*_COMPARISONS, "=", "≠", "¬", "∧", "\N{LOGICAL OR}", "⇒")


def _objects(root: Json) -> Iterator[Json]:
    """Yield every JSON object at any depth."""
    pending = [root]
    while pending:
        node = pending.pop()
        if isinstance(node, dict):
            yield node
            pending += node.values()
        elif isinstance(node, list):
            pending += node


def _only(node: Json, *keys: str) -> None:
    """Refuse any other key, since passing over it would change the meaning."""
    if others := node.keys() - {"op", "comment", *keys}:
        raise UnsupportedError(f"it has {min(others)}.")


class _Reader:
    """This reader translates one property at a time, or says why it is not supported."""

    def __init__(self, document: Json, initial_states: int) -> None:
        self._document = document
        self._initial_states = initial_states
        self._translator = Translator(
            lambda expression: constant(expression, Scope()), functions=functions_of(document)
        )

    def _text(self, node: Json) -> str:
        return show(self._translator.scalar(node))

    def query(self, node: Json) -> Query:
        """Translate a filter over the initial states of P, E or S, perhaps with a threshold."""
        if node["op"] != "filter" or node["states"] != {"op": "initial"}:
            raise UnsupportedError("it is about other states than the initial ones.")
        values = node["values"]
        comparison = threshold = None
        if values["op"] in _COMPARISONS:
            comparison = _COMPARISONS[values["op"]]
            threshold = self._text(values["right"])
            values = values["left"]
        letter, direction = values["op"][0], values["op"][1:]
        if letter not in "PES" or direction not in ("max", "min"):
            raise UnsupportedError(f"it has the operator {values['op']}.")
        # Over several initial states, a query gives the least favourable value.
        if comparison:
            self._check_filter(node["fun"], "∀")
        else:
            is_cost = letter != "P" and direction == "min"
            self._check_filter(node["fun"], "max" if is_cost else "min")
        if letter == "P":
            _only(values, "exp")
            return Query(values["op"], self._path(values["exp"]), comparison, threshold)
        if letter == "S" and self._is_truth(values["exp"]):
            _only(values, "exp")
            return Query(values["op"], Share(self._text(values["exp"])), comparison, threshold)
        formula = self._expectation(values)
        reward = self._reward(values)
        if reward is None:
            return Query(f"T{direction}", formula, comparison, threshold)
        return Query(f"R{direction}", formula, comparison, threshold, reward)

    def _is_truth(self, node: Json) -> bool:
        """Tell whether an expression is true or false, and so no reward."""
        if isinstance(node, dict):
            if node["op"] == "ite":
                return self._is_truth(node["then"])
            return node["op"] in _TRUTH_OPERATORS
        declared = [*self._document.get("variables", []), *self._document.get("constants", [])]
        return isinstance(node, bool) or any(
            each["name"] == node and each["type"] == "bool" for each in declared
        )

    def _check_filter(self, function: str, ours: str) -> None:
        """Refuse a filter that combines the initial states in another way than a query does."""
        alike = ("min", "max", "sum", "avg", "∀", "∃") if self._initial_states == 1 else ()
        if function not in ("values", ours, *alike):
            raise UnsupportedError(f"it takes {function} over the initial states.")

    def _path(self, node: Json) -> Formula:
        """Translate F, G or U, with at most one upper bound on the steps or on a reward."""
        _only(node, "exp", "left", "right", "step-bounds", "reward-bounds")
        bounds = [(entry["bounds"], self._reward(entry)) for entry in node.get("reward-bounds", [])]
        if "step-bounds" in node:
            bounds.append((node["step-bounds"], None))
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
        kind = Eventually if node["op"] == "F" else Always
        return kind(self._text(node["exp"]), bound, clock)

    def _expectation(self, node: Json) -> Formula:
        """Translate how long a reward is collected: for ever, until a goal, or for some steps."""
        if node["op"][0] == "S":
            _only(node, "exp", "accumulate")
            return LongRun()
        if "reach" in node:
            _only(node, "exp", "accumulate", "reach")
            return Eventually(self._text(node["reach"]))
        _only(node, "exp", "accumulate", "step-instant")
        return Cumulative(self._text(node["step-instant"]))

    def _reward(self, node: Json) -> str | None:
        """Return the name of the reward that is accumulated, or None if steps are counted.

        Our rewards are paid in locations and on edges alike, so the property may leave out only a
        half that the model does not use.
        """
        name = node["exp"]
        is_steady_state = node.get("op", "E")[0] == "S"
        kinds = node.get("accumulate", ["exit"] if is_steady_state else [])
        if name == 1 and kinds in (["steps"], ["exit"]):
            return None
        rewards = [
            variable["name"]
            for variable in self._document.get("variables", [])
            if variable.get("transient") and variable["type"] != "bool"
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
    """These are a JANI file's queries. Some are supported only with a single initial state."""

    document: Json = None

    def beside(self, of_model: Collection[str], initial_states: int) -> PropertyFile:
        return self.read(initial_states)

    def read(self, initial_states: int) -> "JaniProperties":
        """Translate the properties for a model with so many initial states."""
        reader = _Reader(self.document, initial_states)
        place = f"{self.path}: "
        entries = []
        for written in self.document.get("properties", []):
            name = str(written["name"])
            try:
                entries.append(Entry(str(reader.query(written["expression"])), name, place))
            except (QueryError, *SHAPE_ERRORS) as error:
                cause = error if isinstance(error, UnsupportedError) else "it has another form."
                entries.append(Entry("", name, place, f"it is not supported here: {cause}"))
        return JaniProperties(entries, path=self.path, document=self.document)


def jani_properties(source: Source) -> PropertyFile:
    """Return a JANI file's properties, as they read if the model has one initial state."""
    try:
        document = json.loads(source.text, parse_float=Decimal)
        return JaniProperties(path=source.name, document=document).read(1)
    except SHAPE_ERRORS as error:
        raise ModelError(f"{source.name} is not a JANI file: {error}. Export it again.") from None
