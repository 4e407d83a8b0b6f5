"""UMB archives, a tar of flat arrays: the fast way into Storm and out of it."""

import json
import tarfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import IO, Any

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.language.scope import Scope
from storm_window.model.data import RawModel, Reward
from storm_window.model.probabilities import Table
from storm_window.support.arrays import Array, Indices, Mask, count_up, indices, members
from storm_window.support.errors import LimitError, ModelError
from storm_window.support.lazy import Lazy
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numbers import recover_rational
from storm_window.support.ratios import Ratios

_BOOL = {"size": 1, "type": "bool"}
_DOUBLE = {"size": 64, "type": "double"}
_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class Archive:
    """A model to write. Within a choice, the targets must be increasing."""

    arena: Arena
    floats: Array
    initial: Indices
    is_chain: bool = False
    labels: Mapping[str, Mask] = field(default_factory=dict)
    # By name, and then by "states", "choices" or "branches".
    rewards: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)

    def chunks(self) -> Iterator[Any]:
        arena, initial = self.arena, np.zeros(self.arena.states, bool)
        initial[self.initial] = True
        files = {
            "state-is-initial.bin": (_packed(initial), "u1"),
            "choice-to-branches.bin": (arena.branch_start, "<u8"),
            "branch-to-target.bin": (arena.target, "<u8"),
            "branch-to-probability.bin": (self.floats, "<f8"),
        }
        if not self.is_chain:
            files["state-to-choices.bin"] = (arena.choice_start, "<u8")
        notes: dict[str, dict[str, Any]] = {}
        for number, (name, states) in enumerate(self.labels.items()):
            entry = {"alias": name, "applies-to": ["states"], "type": _BOOL}
            notes.setdefault("aps", {})[f"a{number}"] = entry
            files[f"annotations/aps/a{number}/states/values.bin"] = (_packed(states), "u1")
        for number, (name, parts) in enumerate(self.rewards.items()):
            entry = {"alias": name, "applies-to": list(parts), "type": _DOUBLE}
            notes.setdefault("rewards", {})[f"r{number}"] = entry
            for entity, values in parts.items():
                files[f"annotations/rewards/r{number}/{entity}/values.bin"] = (values, "<f8")
        system = {
            "#states": arena.states,
            "#choices": arena.choices,
            "#branches": arena.branches,
            "#initial-states": int(initial.sum()),
            "#players": int(not self.is_chain),
            "#choice-actions": 0,
            "#branch-actions": 0,
            "#observations": 0,
            "branch-probability-type": _DOUBLE,
            "time": "discrete",
        }
        index = {"format-version": 1, "format-revision": 0, "transition-system": system}
        text = json.dumps({**index, "annotations": notes} if notes else index).encode()
        yield from _member("index.json", np.frombuffer(text, "u1"), "u1")
        for name, (values, kind) in files.items():
            yield from _member(name, values, kind)
        yield bytes(2 * tarfile.BLOCKSIZE)


def _packed(mask: Mask) -> Array:
    packed = np.packbits(mask, bitorder="little")
    return np.pad(packed, (0, -len(packed) % 8))


def _member(name: str, values: Array, kind: str) -> Iterator[Any]:
    header = tarfile.TarInfo(name)
    header.size = len(values) * np.dtype(kind).itemsize
    yield header.tobuf(tarfile.GNU_FORMAT)
    for start in range(0, len(values), _CHUNK):
        yield np.ascontiguousarray(values[start : start + _CHUNK], kind).data
    yield bytes(-header.size % tarfile.BLOCKSIZE)


class Reader:
    """A damaged archive raises one of `Reader.DAMAGE`."""

    DAMAGE = (tarfile.TarError, EOFError, KeyError, ValueError, TypeError, AttributeError)

    def __init__(self, stream: IO[bytes]) -> None:
        self.files: dict[str, bytes] = {}
        with tarfile.open(fileobj=stream, mode="r:") as archive:
            for member in archive:
                if member.isfile() and (content := archive.extractfile(member)):
                    self.files[member.name.removeprefix("./")] = content.read()
        self.index = json.loads(self.files["index.json"])
        self.system = self.index["transition-system"]
        self.count = {kind: self.system[f"#{kind}"] for kind in ("states", "choices", "branches")}
        # Storm writes branches of probability 0, but does not count them.
        stored = len(self.files["branch-to-target.bin"]) // 8
        self.count["branches"] = max(self.count["branches"], stored)
        if max(self.count.values()) > MAX_INDEX:
            raise LimitError(f"the model has over {MAX_INDEX:,} transitions. Try a smaller one.")

    def model(self) -> RawModel:
        states, choices, branches = self.count.values()
        target = np.frombuffer(self.files.pop("branch-to-target.bin"), "<u8", branches)
        if (target >= states).any():
            raise ValueError("a branch leads to a state that does not exist")
        arena = Arena(
            self._offsets("state-to-choices.bin", states, choices),
            self._offsets("choice-to-branches.bin", choices, branches),
            indices(target),
        )
        numbers: Array | Ratios = np.ones(branches)
        if kind := self.system.get("branch-probability-type"):
            numbers = self._numbers("branch-to-probability.bin", kind, branches)
        labels = {name: self._bits(f"{at}/states/values.bin") for name, at, _ in self._notes("aps")}
        labels["init"] = self._bits("state-is-initial.bin")
        rewards = {
            name: partial(stored_reward, name, self._reward_parts(at, entry), arena)
            for name, at, entry in self._notes("rewards")
        }
        return RawModel(
            arena,
            numbers.floats() if isinstance(numbers, Ratios) else numbers,
            partial(_probability_table, numbers, branches),
            members(labels["init"]),
            Scope(states, self._variables(), labels),
            Lazy(rewards),
            *self._actions(),
        )

    def _offsets(self, name: str, rows: int, entries: int) -> Indices:
        if name not in self.files and rows == entries:
            return count_up(rows + 1)
        offsets = np.frombuffer(self.files.pop(name), "<i8", rows + 1)
        if offsets[0] != 0 or offsets[-1] != entries or (np.diff(offsets) < 0).any():
            raise ValueError(f"{name} does not match the stated sizes")
        return indices(offsets)

    def _bits(self, name: str) -> Mask:
        states = self.count["states"]
        packed = np.frombuffer(self.files[name], "u1", (states + 7) // 8)
        return np.unpackbits(packed, count=states, bitorder="little").view(bool)

    def _notes(self, group: str) -> Iterator[tuple[str, str, Any]]:
        for key, entry in self.index.get("annotations", {}).get(group, {}).items():
            yield entry.get("alias", key), f"annotations/{group}/{key}", entry

    def _reward_parts(self, folder: str, entry: Any) -> dict[str, Array | Ratios]:
        return {
            entity: self._numbers(
                f"{folder}/{entity}/values.bin", entry["type"], self.count[entity]
            )
            for entity in entry["applies-to"]
        }

    def _numbers(self, name: str, kind: Any, count: int) -> Array | Ratios:
        data = self.files[name]
        if kind["type"] == "double":
            return np.frombuffer(data, "<f8", count)
        if kind["type"] in ("int", "uint"):
            code = f"<{kind['type'][0]}{kind.get('size', 64) // 8}"
            return Ratios.of([Fraction(n) for n in np.frombuffer(data, code, count).tolist()])
        if kind["type"] != "rational":
            raise ModelError(
                f"its numbers are of the type {kind['type']}, which is not supported. "
                "Give a DTMC or MDP with single numbers, not intervals."
            )
        half = kind.get("size", 128) // 16

        def fraction(both: bytes) -> Fraction:
            if not (denominator := int.from_bytes(both[half:], "little")):
                raise ValueError(f"{name} divides by zero")
            return Fraction(int.from_bytes(both[:half], "little", signed=True), denominator)

        table = Table.of(np.frombuffer(data, f"V{2 * half}", count).tolist(), fraction)
        return Ratios.of(table.values)[table.index]

    def _actions(self) -> tuple[list[str], Indices]:
        choices = self.count["choices"]
        if "actions/choices/strings.bin" not in self.files:
            return [""], np.zeros(choices, np.int32)
        text = self.files["actions/choices/strings.bin"]
        ends = np.frombuffer(self.files["actions/choices/string-mapping.bin"], "<u8").tolist()
        names = [text[start:end].decode() for start, end in pairwise(ends)]
        action = np.frombuffer(self.files["actions/choices/values.bin"], "<u4", choices)
        if (action >= len(names)).any():
            raise ValueError("a choice has an action that does not exist")
        return ["" if name == "__NOLABEL__" else name for name in names], indices(action)

    def _variables(self) -> Lazy[Array]:
        classes = self.index.get("valuations", {}).get("states", {}).get("classes", [])
        if len(classes) != 1:
            return Lazy({})
        fields, bit = {}, 0
        for variable in classes[0]["variables"]:
            if "padding" in variable:
                bit += variable["padding"]
                continue
            kind, is_optional = variable["type"]["type"], variable.get("is-optional", False)
            size = variable["type"].get("size", {"bool": 1, "rational": 128}.get(kind, 64))
            if kind in ("bool", "int", "uint") and size <= 64 and not is_optional:
                fields[variable["name"]] = (bit, size, kind, variable.get("offset", 0))
            bit += size + is_optional
        if not fields:
            return Lazy({})
        rows = np.frombuffer(self.files["valuations/states/valuations.bin"], "u1")
        rows = rows.reshape(self.count["states"], (bit + 7) // 8)
        return Lazy({name: partial(_column, rows, *place) for name, place in fields.items()})


def _column(rows: Array, bit: int, size: int, kind: str, offset: int) -> Array:
    first, skipped = divmod(bit, 8)
    value = rows[:, first].astype(np.int64) >> skipped
    for byte in range(1, (skipped + size + 7) // 8):
        value |= rows[:, first + byte].astype(np.int64) << (8 * byte - skipped)
    if size < 64:
        value &= (1 << size) - 1
        if kind == "int":
            value -= (value >> (size - 1)) << size
    column: Array = value != 0 if kind == "bool" else value + offset
    return column


def _probability_table(numbers: Array | Ratios, count: int) -> Table:
    if isinstance(numbers, Ratios):
        return Table(*numbers.tabulated(count))
    distinct, index = np.unique(numbers, return_inverse=True)
    values = [recover_rational(value) for value in distinct.tolist()]
    if None in values:
        raise ModelError(
            f"an exact answer needs exact probabilities, and it is ambiguous which rational "
            f"number the float {distinct[values.index(None)].item()!r} stands for. "
            "Load the PRISM or JANI file, or build the model with stormpy.Rational."
        )
    return Table(values, indices(index))


def stored_reward(name: str, parts: Mapping[str, Array | Ratios], arena: Arena) -> Reward:
    """A reward structure from its arrays for "states", "choices" and "branches"."""
    try:
        exact = {k: v if isinstance(v, Ratios) else Ratios.recovered(v) for k, v in parts.items()}
    except ValueError as error:
        raise ModelError(
            f'the reward structure "{name}" holds the float {error}, and it is ambiguous which '
            "rational number that is. Load the PRISM or JANI file, build the model with "
            "stormpy.Rational, or scale the rewards to whole numbers."
        ) from None
    steps = [exact["choices"][arena.branch_choice]] if "choices" in exact else []
    steps += [exact["branches"]] if "branches" in exact else []
    steps = [step for step in steps if step.numerator.any()]
    return Reward(exact.get("states"), sum(steps[1:], steps[0]) if steps else None)
