"""This module encodes exact numbers and expressions as JSON, with arrays in files beside it."""

from collections.abc import Mapping
from fractions import Fraction
from typing import TypeAlias

from storm_window.mdp.probabilities import Table
from storm_window.storm.archive import Files, narrowest
from storm_window.support.documents import Json
from storm_window.support.numeric.arrays import Array, objects
from storm_window.support.numeric.ratios import Ratios
from storm_window.syntax.expressions.tree import Call, Chain, Expression, Label, Literal, Name

# The folder of the archive that holds our own files.
FOLDER = "storm-window/"
# The bytes of each file in the archive, by its name.
Contents: TypeAlias = Mapping[str, Array]


def fraction_entry(value: Fraction) -> list[str]:
    """Encode a fraction in hexadecimal, which Python reads and writes at any length."""
    return [hex(value.numerator), hex(value.denominator)]


def fraction_of(entry: list[str]) -> Fraction:
    return Fraction(int(entry[0], 16), int(entry[1], 16))


class Encoder:
    """An encoder gives the JSON entries of arrays and expressions, and collects what they refer to.

    Attributes:
        files: The arrays that the entries name.
        nodes: The nodes of all expressions. Each refers to earlier ones by their places, so a
            shared or deep expression needs no recursion.
    """

    def __init__(self) -> None:
        self.files: Files = {}
        self.nodes: list[Json] = []
        self._place_by_id: dict[int, int] = {}

    def numbers(self, values: Array | Ratios | None) -> Json:
        """Return the entry for truths, floats, integers of any length, or exact ratios."""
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
        """Add the expression's nodes, operands first, and return the place of its root."""
        places = self._place_by_id
        pending = [root]
        while pending:
            node = pending[-1]
            operands = node.operands if isinstance(node, Call | Chain) else ()
            if missing := [operand for operand in operands if id(operand) not in places]:
                pending += missing
                continue
            pending.pop()
            if id(node) not in places:
                places[id(node)] = len(self.nodes)
                self.nodes.append(_entry(node, [places[id(operand)] for operand in operands]))
        return places[id(root)]


def _entry(node: Expression, operands: list[int]) -> Json:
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


def expressions_of(entries: list[Json]) -> list[Expression]:
    """Decode `Encoder.nodes` into the expression at each place."""
    nodes: list[Expression] = []
    for entry in entries:
        match entry:
            case ["literal", value, text, is_rounded]:
                exact = value if isinstance(value, bool) else fraction_of(value)
                nodes.append(Literal(exact, text, is_rounded))
            case ["name" | "label" as kind, name]:
                nodes.append(Name(name) if kind == "name" else Label(name))
            case ["call", function, operands, text]:
                nodes.append(Call(function, tuple(nodes[place] for place in operands), None, text))
            case ["chain", operators, operands]:
                nodes.append(Chain(tuple(operators), tuple(nodes[place] for place in operands)))
            case _:
                raise ValueError("it has an expression of an unknown kind")
    return nodes


def numbers_of(files: Contents, entry: Json) -> Array:
    """Decode the entry that `Encoder.numbers` gave for an array."""
    if "long" in entry:
        distinct = objects([int(text, 16) for text in entry["long"]])
        integers: Array = distinct[numbers_of(files, entry["index"])]
        return integers
    stored: Array = files[FOLDER + entry["file"]].view(entry["stored"])
    return stored.astype(str(entry["type"]))


def ratios_of(files: Contents, entry: Json) -> Ratios | None:
    """Decode the entry that `Encoder.numbers` gave for exact ratios, or for None."""
    if entry is None:
        return None
    numerator, denominator = entry["ratios"]
    return Ratios(numbers_of(files, numerator), numbers_of(files, denominator))
