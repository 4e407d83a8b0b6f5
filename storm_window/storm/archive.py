"""Writing UMB archives, a tar of flat arrays: the fast way into Storm."""

import json
import struct
import tarfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.support.numeric.arrays import Array, Indices, Mask, offsets_of

# Each file's numbers, and the type that they are written in.
Files = dict[str, tuple[Array, str]]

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
    # The names of the actions, and which of them each choice has.
    actions: tuple[Sequence[str], Indices] | None = None
    variables: Mapping[str, Array] = field(default_factory=dict)

    def chunks(self) -> Iterator[Any]:
        return tar(self.files())

    def files(self) -> Files:
        arena, initial = self.arena, np.zeros(self.arena.states, bool)
        initial[self.initial] = True
        files: Files = {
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
            "#choice-actions": len(self.actions[0]) if self.actions else 0,
            "#branch-actions": 0,
            "#observations": 0,
            "branch-probability-type": _DOUBLE,
            "time": "discrete",
        }
        index: dict[str, Any] = {"format-version": 1, "format-revision": 0}
        index |= {"transition-system": system} | ({"annotations": notes} if notes else {})
        if self.actions:
            files |= _action_files(*self.actions)
        if self.variables:
            fields, rows = _valuations(self.variables)
            index["valuations"] = {"states": {"classes": [{"variables": fields}], "unique": False}}
            files["valuations/states/valuations.bin"] = rows, "u1"
        return {"index.json": json_file(index), **files}


def json_file(document: Any) -> tuple[Array, str]:
    return np.frombuffer(json.dumps(document).encode(), "u1"), "u1"


def tar(files: Files) -> Iterator[Any]:
    for name, (values, kind) in files.items():
        yield from _member(name, values, kind)
    yield bytes(2 * tarfile.BLOCKSIZE)


def _action_files(names: Sequence[str], of_choice: Indices) -> Files:
    texts = [name.encode() for name in names]
    return {
        "actions/choices/values.bin": (of_choice, "<u4"),
        "actions/choices/string-mapping.bin": (offsets_of(np.array([*map(len, texts)])), "<u8"),
        "actions/choices/strings.bin": (np.frombuffer(b"".join(texts), "u1"), "u1"),
    }


def narrowest(integers: Array) -> str:
    """The smallest signed type that holds them."""
    reach = max(int(integers.max(initial=0)), -1 - int(integers.min(initial=0)))
    return next(f"<i{size}" for size in (1, 2, 4, 8) if reach < 1 << 8 * size - 1)


def _valuations(variables: Mapping[str, Array]) -> tuple[list[Any], Array]:
    """The layout of a state's row, in whole bytes for each variable, and all the rows."""
    fields: list[Any] = []
    columns = []
    for name, column in variables.items():
        columns.append(column.astype(narrowest(column)).view("u1").reshape(len(column), -1))
        if column.dtype == bool:
            fields += [{"name": name, "type": _BOOL}, {"padding": 7}]
        else:
            fields.append({"name": name, "type": {"type": "int", "size": 8 * columns[-1].shape[1]}})
    return fields, np.hstack(columns).ravel()


def _packed(mask: Mask) -> Array:
    packed = np.packbits(mask, bitorder="little")
    return np.append(packed, np.zeros(-len(packed) % 8, np.uint8))


def _header(name: str, size: int) -> bytes:
    """tarfile takes longer over this than Storm over a small piece."""
    length = b"%011o" % size if size < 8**11 else b"\x80" + size.to_bytes(11, "big")
    fields = name.encode(), b"0000644", b"0000000", b"0000000", length, b"0" * 11
    header = struct.pack("100s8s8s8s12s12s8sc100s8s247x", *fields, b" " * 8, b"0", b"", b"ustar  ")
    return header[:148] + b"%06o\0 " % sum(header) + header[156:]


def _member(name: str, values: Array, kind: str) -> Iterator[Any]:
    size = len(values) * np.dtype(kind).itemsize
    yield _header(name, size)
    for start in range(0, len(values), _CHUNK):
        yield np.ascontiguousarray(values[start : start + _CHUNK], kind).data
    yield bytes(-size % tarfile.BLOCKSIZE)
