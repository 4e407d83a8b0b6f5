"""This module writes UMB archives, which are the fast way into Storm.

An archive is a tar of flat little-endian arrays, which the file `index.json` describes.
"""

import json
import struct
import tarfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.support.documents import Json
from storm_window.support.numeric.arrays import Array, Indices, Mask, mask_of, offsets_of
from storm_window.support.system.files import Chunk

# Each file's numbers, and the type that they are written in.
Files = dict[str, tuple[Array, str]]

_BOOL = {"size": 1, "type": "bool"}
_DOUBLE = {"size": 64, "type": "double"}
_DOUBLE_INTERVAL = {"size": 128, "type": "double-interval"}
_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class Archive:
    """An archive is a model in floats, ready to be written as UMB.

    Attributes:
        arena: Within a choice, its targets must be increasing.
        floats: The probability of each branch, or a row with the two ends of its interval.
        rewards: The arrays of each reward, by "states", "choices" or "branches".
        actions: The names of the actions, and which of them each choice has.
    """

    arena: Arena
    floats: Array
    initial: Indices
    is_chain: bool = False
    labels: Mapping[str, Mask] = field(default_factory=dict)
    rewards: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    actions: tuple[Sequence[str], Indices] | None = None
    variables: Mapping[str, Array] = field(default_factory=dict)

    @property
    def has_intervals(self) -> bool:
        return self.floats.ndim == 2

    def chunks(self) -> Iterator[Chunk]:
        """Yield the content of the tar file, piece by piece."""
        return tar(self.files())

    def files(self) -> Files:
        """Return the files within the tar, with the index first."""
        arena = self.arena
        is_initial = mask_of(self.initial, arena.states)
        index: Json = {
            "format-version": 1,
            "format-revision": 0,
            "transition-system": self._transition_system(int(is_initial.sum())),
        }
        files: Files = {
            "state-is-initial.bin": (_packed(is_initial), "u1"),
            "choice-to-branches.bin": (arena.branch_start, "<u8"),
            "branch-to-target.bin": (arena.target, "<u8"),
            "branch-to-probability.bin": (self.floats.ravel(), "<f8"),
        }
        if not self.is_chain:
            files["state-to-choices.bin"] = (arena.choice_start, "<u8")
        if self.labels or self.rewards:
            index["annotations"], annotation_files = self._annotations()
            files |= annotation_files
        if self.actions:
            files |= _action_files(*self.actions)
        if self.variables:
            fields, rows = _valuations(self.variables)
            index["valuations"] = {"states": {"classes": [{"variables": fields}], "unique": False}}
            files["valuations/states/valuations.bin"] = rows, "u1"
        return {"index.json": json_file(index), **files}

    def _transition_system(self, initial_states: int) -> Json:
        return {
            "#states": self.arena.states,
            "#choices": self.arena.choices,
            "#branches": self.arena.branches,
            "#initial-states": initial_states,
            "#players": 0 if self.is_chain else 1,
            "#choice-actions": len(self.actions[0]) if self.actions else 0,
            "#branch-actions": 0,
            "#observations": 0,
            "branch-probability-type": _DOUBLE_INTERVAL if self.has_intervals else _DOUBLE,
            "time": "discrete",
        }

    def _annotations(self) -> tuple[Json, Files]:
        """Return the index's entry for the labels (UMB's "aps") and rewards, and their files."""
        entries: Json = {}
        files: Files = {}
        for number, (name, states) in enumerate(self.labels.items()):
            entry = {"alias": name, "applies-to": ["states"], "type": _BOOL}
            entries.setdefault("aps", {})[f"a{number}"] = entry
            files[f"annotations/aps/a{number}/states/values.bin"] = (_packed(states), "u1")
        for number, (name, parts) in enumerate(self.rewards.items()):
            entry = {"alias": name, "applies-to": list(parts), "type": _DOUBLE}
            entries.setdefault("rewards", {})[f"r{number}"] = entry
            for entity, values in parts.items():
                files[f"annotations/rewards/r{number}/{entity}/values.bin"] = (values, "<f8")
        return entries, files


def json_file(document: Json) -> tuple[Array, str]:
    """Return a document as one of `Files`."""
    return np.frombuffer(json.dumps(document).encode(), "u1"), "u1"


def tar(files: Files) -> Iterator[Chunk]:
    """Yield the content of an uncompressed tar of the files, piece by piece."""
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
    """Return NumPy's code for the smallest signed little-endian type that holds the integers."""
    reach = max(int(integers.max(initial=0)), -1 - int(integers.min(initial=0)))
    return next(f"<i{size}" for size in (1, 2, 4, 8) if reach < 2 ** (8 * size - 1))


def _valuations(variables: Mapping[str, Array]) -> tuple[list[Json], Array]:
    """Return the layout of a state's row, in whole bytes for each variable, and all the rows."""
    fields: list[Json] = []
    columns = []
    for name, column in variables.items():
        columns.append(column.astype(narrowest(column)).view("u1").reshape(len(column), -1))
        if column.dtype == bool:
            fields += [{"name": name, "type": _BOOL}, {"padding": 7}]
        else:
            fields.append({"name": name, "type": {"type": "int", "size": 8 * columns[-1].shape[1]}})
    return fields, np.hstack(columns).ravel()


def _packed(mask: Mask) -> Array:
    """Return the mask as bits, padded to whole words of 8 bytes."""
    packed = np.packbits(mask, bitorder="little")
    return np.append(packed, np.zeros(-len(packed) % 8, np.uint8))


def _header(name: str, size: int) -> bytes:
    """Return a file's header in GNU's format, which tarfile is too slow to write.

    tarfile takes longer over a header than Storm over a small model.
    """
    # A size that does not fit 11 octal digits is written in base 256.
    length = b"%011o" % size if size < 8**11 else b"\x80" + size.to_bytes(11, "big")
    header = struct.pack(
        "100s8s8s8s12s12s8sc100s8s247x",
        name.encode(),
        b"0000644",  # mode
        b"0000000",  # owner
        b"0000000",  # group
        length,
        b"0" * 11,  # time
        b" " * 8,  # checksum, which counts as blank in its own sum
        b"0",  # a regular file
        b"",  # link
        b"ustar  ",
    )
    return header[:148] + b"%06o\0 " % sum(header) + header[156:]


def _member(name: str, values: Array, kind: str) -> Iterator[Chunk]:
    """Yield a file's header, content and padding. The values are converted a chunk at a time."""
    size = len(values) * np.dtype(kind).itemsize
    yield _header(name, size)
    for start in range(0, len(values), _CHUNK):
        yield np.ascontiguousarray(values[start : start + _CHUNK], kind).data
    yield bytes(-size % tarfile.BLOCKSIZE)
