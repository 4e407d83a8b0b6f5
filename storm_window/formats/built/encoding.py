"""Exact numbers and expressions as JSON, with their long arrays in files beside it."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from storm_window.language.expressions import Call, Chain, Expression, Label, Literal, Name
from storm_window.model.probabilities import Table
from storm_window.storm.archive import Files, narrowest
from storm_window.support.numeric.arrays import Array, objects
from storm_window.support.numeric.ratios import Ratios

FOLDER = "storm-window/"


def fraction_entry(value: Fraction) -> list[str]:
    """In hexadecimal, which Python reads and writes at any length."""
    return [hex(value.numerator), hex(value.denominator)]


def fraction_of(entry: list[str]) -> Fraction:
    return Fraction(int(entry[0], 16), int(entry[1], 16))


class Encoder:
    def __init__(self) -> None:
        self.files: Files = {}
        # Each refers to earlier ones, so a shared or deep expression needs no recursion.
        self.nodes: list[list[Any]] = []
        self._node_of: dict[int, int] = {}

    def numbers(self, values: Array | Ratios | None) -> Any:
        if values is None:
            return None
        if isinstance(values, Ratios):
            return {"ratios": [self.numbers(values.numerator), self.numbers(values.denominator)]}
        if values.dtype == object:
            table = Table.of(values.tolist(), hex)
            return {"long": table.values, "index": self.numbers(table.index)}
        name = f"{len(self.files)}.bin"
        stored = {"b": "?", "f": "<f8"}.get(values.dtype.kind) or narrowest(values)
        self.files[FOLDER + name] = values, stored
        return {"file": name, "stored": stored, "type": values.dtype.name}

    def expression(self, root: Expression) -> int:
        pending = [root]
        while pending:
            operands = getattr(node := pending[-1], "operands", ())
            if missing := [own for own in operands if id(own) not in self._node_of]:
                pending += missing
            elif id(pending.pop()) not in self._node_of:
                self._node_of[id(node)] = len(self.nodes)
                self.nodes.append(_entry(node, [self._node_of[id(own)] for own in operands]))
        return self._node_of[id(root)]


def _entry(node: Expression, operands: list[int]) -> list[Any]:
    match node:
        case Literal(value, text, is_rounded):
            exact = value if isinstance(value, bool) else fraction_entry(value)
            return ["literal", exact, text, is_rounded]
        case Name(name) | Label(name):
            return ["name" if isinstance(node, Name) else "label", name]
        case Call(function, text=text):
            return ["call", function, operands, text]
        case Chain(operators):
            return ["chain", operators, operands]


def expressions_of(entries: list[list[Any]]) -> list[Expression]:
    nodes: list[Expression] = []
    for entry in entries:
        match entry:
            case ["literal", value, text, is_rounded]:
                exact = value if isinstance(value, bool) else fraction_of(value)
                nodes.append(Literal(exact, text, is_rounded))
            case ["name" | "label" as kind, name]:
                nodes.append(Name(name) if kind == "name" else Label(name))
            case ["call", function, operands, text]:
                nodes.append(Call(function, tuple(nodes[own] for own in operands), None, text))
            case ["chain", operators, operands]:
                nodes.append(Chain(tuple(operators), tuple(nodes[own] for own in operands)))
            case _:
                raise ValueError("it has an expression of an unknown kind")
    return nodes


def numbers_of(files: Mapping[str, Array], entry: Any) -> Any:
    """The inverse of `Encoder.numbers`, from the bytes of each file."""
    if entry is None:
        return None
    if "ratios" in entry:
        return Ratios(*(numbers_of(files, part) for part in entry["ratios"]))
    if "long" in entry:
        return objects([int(text, 16) for text in entry["long"]])[numbers_of(files, entry["index"])]
    return files[FOLDER + entry["file"]].view(entry["stored"]).astype(entry["type"])
