"""A model's files in memory, and their format."""

import bz2
import gzip
import hashlib
import lzma
import re
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from storm_window.support.errors import ModelError
from storm_window.support.files import PathLike, decode, read_bytes

COMPANIONS = (".lab", ".state.rew", ".trans.rew")

_UNPACKERS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"\xfd7zXZ": lzma.decompress,
    b"BZh9": bz2.decompress,
}
_BY_EXTENSION = {".jani": "jani", ".drn": "drn", ".umb": "umb", ".tra": "explicit"}
_BY_CONTENT = {
    "jani": re.compile(r"\s*\{"),
    "drn": re.compile(r"\s*(?://[^\n]*\n\s*)*+@\w"),
    "explicit": re.compile(r"\s*(?:dtmc|mdp|ctmc|ma)\s+[0-9]", re.IGNORECASE),
}


@dataclass(frozen=True)
class Source:
    name: str
    data: bytes
    # The files beside an explicit model, by their ending: their names and contents.
    companions: Mapping[str, tuple[str, bytes]] = field(default_factory=dict)

    @staticmethod
    def read(path: PathLike) -> "Source":
        source = Source(str(path), _unpacked(read_bytes(path), path))
        if source.format != "explicit":
            return source
        companions = {}
        for ending in COMPANIONS:
            spellings = (beside(path, spelling) for spelling in (ending, ending.upper()))
            if file := next((other for other in spellings if other.exists()), None):
                companions[ending] = (str(file), _unpacked(read_bytes(file), file))
        return Source(source.name, source.data, companions)

    @cached_property
    def text(self) -> str:
        return decode(self.data)

    @cached_property
    def format(self) -> str:
        if self.data[257:262] == b"ustar":
            return "umb"
        if not self.text.strip():
            raise ModelError(f"{self.name} is empty. Give a file that holds a model.")
        for name, beginning in _BY_CONTENT.items():
            if beginning.match(self.text):
                return name
        name = _BY_EXTENSION.get(Path(self.name).suffix.lower(), "prism")
        if name != "umb" and "\0" in self.text:
            raise ModelError(
                f"{self.name} is neither text nor a UMB archive. "
                "Give a PRISM, JANI, DRN, UMB or explicit .tra file."
            )
        return name

    @cached_property
    def digest(self) -> str:
        contents = [self.data, *(data for _, data in self.companions.values())]
        return hashlib.sha256(b"".join(hashlib.sha256(c).digest() for c in contents)).hexdigest()


def beside(path: PathLike, ending: str) -> Path:
    file = Path(path)
    plain = file.with_suffix("") if file.suffix.lower() in (".gz", ".xz", ".bz2") else file
    return plain.with_name(plain.stem + ending)


def _unpacked(data: bytes, path: PathLike) -> bytes:
    for magic, unpack in _UNPACKERS.items():
        if data.startswith(magic):
            try:
                return unpack(data)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ModelError(f"{path} is damaged ({error}). Copy or export it again.") from None
    return data
