"""This module holds what the JSON files of strategies and of shields have in common.

Such a file stands without its model, so it names each state by a key: the values of the model's
variables there. It needs neither Storm nor numba to be read.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from numbers import Integral
from typing import NamedTuple, TypeAlias, TypedDict

from storm_window.support.documents import Json
from storm_window.support.errors import ModelError, QueryError
from storm_window.support.numeric.rationals import exact_number, number_text

# This variable holds Storm's state number, where the model's own do not identify a state.
STATE_NUMBER = "#state"
_LINES_PER_CHUNK = 20_000
# A caller may have computed a step's weight in floats.
_RELATIVE_ROUNDING = Fraction(1, 10**12)

# The values of a file's variables in one state.
Key: TypeAlias = tuple[int | bool, ...]
# The value of each variable, or a bare number if there is just one variable.
Observation: TypeAlias = Mapping[str, int | bool] | int
# The weight of a step under each objective that reads weights, and the memory after the step.
Outcome: TypeAlias = tuple[tuple[Fraction, ...], int]


class Decision(NamedTuple):
    """A decision is one of the choices of a state.

    Attributes:
        action: The name of its action, which may be empty.
        choice: Its number within the state, from 0.
    """

    action: str
    choice: int


class ModelIdentity(TypedDict):
    """A file's model is recognised by its fingerprint. Its name and size serve in messages."""

    name: str
    states: int
    fingerprint: str


class Header(TypedDict):
    """A header has the fields of a `MachineFile`."""

    model: ModelIdentity
    variables: list[str]
    memory_names: list[str]
    constants: str


@dataclass(frozen=True, kw_only=True)
class MachineFile:
    """A machine file is a saved strategy or shield, as plain Python objects.

    Attributes:
        variables: The variables whose values make up a key, in order.
        memory_names: What each memory stands for. A memory is a place in this list.
        constants: As in `Machine`.
    """

    model: ModelIdentity
    variables: list[str]
    memory_names: list[str]
    constants: str = ""

    def key_of(self, observation: Observation) -> Key:
        """Return the key of an observed state, whatever a user has passed for it."""
        if len(self.variables) == 1 and isinstance(observation, Integral):
            return (int(observation),)
        try:
            # Whatever can be indexed by names will do, such as a row of a data frame.
            key = tuple(observation[name] for name in self.variables)  # type: ignore[index]
            hash(key)
        except (KeyError, TypeError, IndexError):
            names = ", ".join(self.variables)
            raise QueryError(
                f"an observation is a mapping with a value for each of: {names}."
            ) from None
        return key

    def describe(self, state: Key) -> str:
        return str(dict(zip(self.variables, state, strict=True)))

    def impossible_step(self, successor: Key) -> QueryError:
        """Return the error for an observation that cannot follow the last action."""
        return QueryError(
            f"in the model, the last action cannot lead to {self.describe(successor)}. "
            "Observe every step, or call reset() for a new run."
        )


def header_of(document: Json) -> Header:
    model = document["model"]
    return Header(
        model=ModelIdentity(
            name=model["name"], states=model["states"], fingerprint=model["fingerprint"]
        ),
        variables=[str(name) for name in document["variables"]],
        memory_names=[str(name) for name in document["memory"]],
        constants=str(document.get("constants", "")),
    )


class Format(NamedTuple):
    """A format is one kind of JSON file.

    Attributes:
        name: The value of the entry "format".
        versions: The versions that can be read, in ascending order.
        noun: What messages call such a file.
    """

    name: str
    versions: tuple[int, ...]
    noun: str

    @contextmanager
    def reading(self, name: str, text: str, writer: str) -> Iterator[Json]:
        """Parse a file, and turn the exceptions of a wrong shape in the block into a ModelError.

        `writer` is the command or the call that writes such a file.
        """
        remedy = f"Write it again with {writer}."
        try:
            document = json.loads(text)
            if not isinstance(document, dict) or document.get("format") != self.name:
                raise ModelError(f"{name} is not {self.noun}. Write one with {writer}.")
            if document["version"] not in self.versions:
                which = "version" if len(self.versions) == 1 else "versions up to"
                raise ModelError(
                    f"{name} has format version {document['version']}, but this storm-window "
                    f"reads {which} {self.versions[-1]}. Upgrade storm-window."
                )
            yield document
        except json.JSONDecodeError as error:
            place = f"{name}, line {error.lineno}, column {error.colno}"
            raise ModelError(f"{place}: not valid JSON ({error.msg}). {remedy}") from None
        except KeyError as error:
            raise ModelError(f"{name} is damaged: the entry {error} is missing. {remedy}") from None
        except (TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
            raise ModelError(f"{name} is damaged: {error}. {remedy}") from None


def document_chunks(head: Mapping[str, Json], **sections: Iterable[str]) -> Iterator[bytes]:
    """Yield a JSON object in pieces, with a line for each entry of the head and of each section.

    A section is a list that is not empty, whose entries are given as JSON text.
    """
    head_lines = (f'"{key}": {json.dumps(value)}' for key, value in head.items())
    yield ("{\n" + ",\n".join(head_lines)).encode()
    for title, entries in sections.items():
        lines = iter(entries)
        opening = f',\n"{title}": [\n'
        while chunk := list(islice(lines, _LINES_PER_CHUNK)):
            yield (opening + ",\n".join(chunk)).encode()
            opening = ",\n"
        yield b"\n]"
    yield b"\n}\n"


def memory_after(outcomes: Sequence[Outcome], weight: object) -> int:
    """Return the memory after a step, given all the ways of its choice to its successor.

    If they differ in memory, the `weight` that was paid tells them apart. It is a list or a tuple
    with a number for each objective that reads weights, or one number for all of those objectives
    in which the ways differ. An exact match goes before one up to rounding.
    """
    if len({memory for _, memory in outcomes}) == 1:
        return outcomes[0][1]
    columns = list(zip(*(weights for weights, _ in outcomes), strict=True))
    if isinstance(weight, list | tuple):
        reported = dict(enumerate(weight)) if len(weight) == len(columns) else {}
    else:
        reported = {place: weight for place, column in enumerate(columns) if len(set(column)) > 1}
    for tolerance in (Fraction(0), _RELATIVE_ROUNDING):
        matching = {memory for weights, memory in outcomes if _fits(reported, weights, tolerance)}
        if len(matching) == 1:
            return matching.pop()
    options = "; ".join(", ".join(map(number_text, weights)) for weights, _ in outcomes)
    raise QueryError(
        f"this step can be paid different weights, and {weight!r} does not tell which it was. "
        f"Give weight= as one of: {options}."
    )


def _fits(reported: Mapping[int, object], weights: Sequence[Fraction], tolerance: Fraction) -> bool:
    """Say whether any numbers were reported, and each is near the weight in its place."""
    for place, paid in reported.items():
        number = exact_number(paid)
        if number is None or abs(number - weights[place]) > tolerance * abs(weights[place]):
            return False
    return bool(reported)
