"""This module reads the flat arrays of a UMB archive. A writer may leave out an array of zeros."""

import tarfile
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import IO

import numpy as np

from storm_window.mdp.probabilities import Table
from storm_window.support.documents import Json
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, indices
from storm_window.support.numeric.ratios import Ratios, narrowed

_USUAL_BITS = {"double": 64, "int": 64, "uint": 64, "rational": 128}
_NUMPY_CODES = {"int": "i", "uint": "u"}
_WORD_BYTES = 8


def is_number(kind: Json) -> bool:
    """Tell whether a type is that of single numbers, unlike intervals, strings and truth values."""
    return kind["type"] in _USUAL_BITS


def type_of_ends(kind: Json) -> Json | None:
    """Return the type of the two ends if this is a type of intervals, and otherwise None."""
    family = kind["type"].removesuffix("-interval")
    if family == kind["type"] or family not in _USUAL_BITS:
        return None
    return {"type": family, "size": (kind.get("size") or 0) // 2}


class ArrayFiles(dict[str, bytes]):
    """This dict holds the archive's files by name. Damage raises ValueError or tarfile's errors."""

    def __init__(self, stream: IO[bytes]) -> None:
        with tarfile.open(fileobj=stream, mode="r:") as archive:
            for member in archive:
                if member.isfile() and (content := archive.extractfile(member)):
                    self[member.name.removeprefix("./")] = content.read()
            stream.seek(archive.offset)
            self._has_end_mark = stream.read(tarfile.BLOCKSIZE) == bytes(tarfile.BLOCKSIZE)

    def _is_left_out(self, name: str) -> bool:
        # tarfile stops without complaint where an archive was cut between two files.
        if name not in self and not self._has_end_mark:
            raise ValueError(f"it ends before {name}")
        return name not in self

    def array(self, name: str, code: str, count: int) -> Array:
        """Return a file as so many entries of the NumPy type `code`."""
        if self._is_left_out(name):
            return np.zeros(count, code)
        padding = len(self[name]) - count * np.dtype(code).itemsize
        if not 0 <= padding < _WORD_BYTES:
            raise ValueError(f"{name} does not match the stated sizes")
        return np.frombuffer(self[name], code, count)

    def take_offsets(self, name: str, rows: int, entries: int) -> Indices:
        """Return where each row starts, and drop the file to save memory.

        Without the file, each row has one entry.
        """
        if name not in self and rows == entries:
            return count_up(rows + 1)
        offsets = self.array(name, "<i8", rows + 1)
        if offsets[0] != 0 or offsets[-1] != entries or (np.diff(offsets) < 0).any():
            raise ValueError(f"{name} does not match the stated sizes")
        self.pop(name, None)
        return indices(offsets)

    def bits(self, name: str, count: int) -> Mask:
        if self._is_left_out(name):
            return np.zeros(count, bool)
        packed = np.frombuffer(self[name], "u1", (count + 7) // 8)
        return np.unpackbits(packed, count=count, bitorder="little").view(bool)

    def strings(self, folder: str) -> list[str]:
        """Return the strings that a folder stores as one text and the offsets into it."""
        ends = np.frombuffer(self[f"{folder}/string-mapping.bin"], "<u8").tolist()
        text = self[f"{folder}/strings.bin"] if any(ends) else b""
        return [text[start:end].decode() for start, end in pairwise(ends)]

    def numbers(self, name: str, kind: Json, count: int) -> Array | Ratios:
        """Return a file of numbers of UMB's type `kind`: doubles as floats, and others exactly."""
        family = kind["type"]
        bits = kind.get("size") or _USUAL_BITS[family]
        if bits % (16 if family == "rational" else 8) or (family == "double" and bits != 64):
            raise ValueError(f"{name} holds numbers of {bits} bits")
        if family == "double" or self._is_left_out(name):
            return self.array(name, "<f8", count)
        if family != "rational" and bits in (8, 16, 32, 64):
            return Ratios(narrowed(self.array(name, f"<{_NUMPY_CODES[family]}{bits // 8}", count)))
        packed = self.array(name, f"V{bits // 8}", count).tolist()
        table = Table.of(packed, partial(_unpacked_number, name, family))
        return Ratios.of(table.values)[table.index]

    def ends(self, name: str, kind: Json, count: int) -> list[Array | Ratios]:
        """Return the lower and the upper ends of a file of intervals. Each end is of the `kind`."""
        in_turn = self.numbers(name, kind, 2 * count)
        return [in_turn[count_up(count) * 2 + side] for side in (0, 1)]


def _unpacked_number(name: str, family: str, packed: bytes) -> Fraction:
    """Decode an integer of any width, or a rational as a signed numerator and its denominator."""
    if family != "rational":
        return Fraction(int.from_bytes(packed, "little", signed=family == "int"))
    half = len(packed) // 2
    if not (denominator := int.from_bytes(packed[half:], "little")):
        raise ValueError(f"{name} divides by zero")
    return Fraction(int.from_bytes(packed[:half], "little", signed=True), denominator)
