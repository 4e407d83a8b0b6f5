"""This module holds a model's files in memory, and recognises their format."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from storm_window.readers import companions as family
from storm_window.support.errors import ModelError
from storm_window.support.lazy import cached
from storm_window.support.system.compression import unpacked
from storm_window.support.system.files import PathLike, decode

_BY_EXTENSION = {
    ".jani": "jani",
    ".drn": "drn",
    ".umb": "umb",
    ".tra": "explicit",
    ".pexp": "explicit",
}
# Where a tar's first header has the word "ustar".
_TAR_MAGIC = slice(257, 262)
_STORM_EXPLICIT = r"\s*(?:dtmc|mdp|ctmc|ma)\s+[0-9]"
_PRISM_COUNTS = r"\s*(?:#[^\n]*\n\s*)*+[0-9]+(?:[ \t]+[0-9]+)+[ \t]*\n"
_PRISM_HEADING = r"\s*(?:#[^\n]*\n\s*)*?#[ \t]*(?:Transitions|States|Labels)[ \t]*[(\n]"
_BY_CONTENT = {
    "jani": re.compile(r"\s*\{"),
    "drn": re.compile(r"\s*(?://[^\n]*\n\s*)*+@\w"),
    "explicit": re.compile(f"{_STORM_EXPLICIT}|{_PRISM_COUNTS}|{_PRISM_HEADING}", re.IGNORECASE),
}
_COMPANION_CONTENT = re.compile(rf"\s*(?:[#(0-9]|\Z)|{_STORM_EXPLICIT}", re.IGNORECASE)
_FURTHER_HEADING = re.compile(r"^[ \t]*#[ \t]*(?:States|Labels)[ \t]*$", re.MULTILINE)


@dataclass(frozen=True)
class Source:
    """A source is the uncompressed content of a model's files.

    Attributes:
        name: The path of the main file, for messages.
        companions: The files beside an explicit model, by their ending: their names and contents.
    """

    name: str
    data: bytes
    companions: Mapping[str, tuple[str, bytes]] = field(default_factory=dict)

    @staticmethod
    def read(path: PathLike) -> "Source":
        """Read a model's files. Any file of an explicit model stands for all of them."""
        source = Source(str(path), unpacked(path))
        if source._is_companion:
            transitions = family.transitions_of(Path(path))
            source = Source(str(transitions), unpacked(transitions))
        if source.format != "explicit" or source.is_whole_export:
            return source
        find = family.of_storm_model if source.is_storm_explicit else family.of_prism_export
        files = find(Path(source.name))
        companions = {ending: (str(file), unpacked(file)) for ending, file in files.items()}
        return Source(source.name, source.data, companions)

    @cached
    def text(self) -> str:
        return decode(self.data)

    @cached
    def format(self) -> str:
        """The format is "prism", "jani", "drn", "umb" or "explicit".

        The content decides, and the file's ending only where that does not tell.
        """
        if self.data[_TAR_MAGIC] == b"ustar":
            return "umb"
        if not self.text.strip():
            raise ModelError(f"{self.name} is empty. Give a file that holds a model.")
        for name, beginning in _BY_CONTENT.items():
            if beginning.match(self.text):
                return name
        name = _BY_EXTENSION.get(self._extension, "prism")
        if name != "umb" and "\0" in self.text:
            raise ModelError(
                f"{self.name} is neither text nor a UMB archive. "
                "Give a PRISM, JANI, DRN, UMB or explicit .tra file."
            )
        return name

    @property
    def _extension(self) -> str:
        return family.without_compression(Path(self.name)).suffix.lower()

    @property
    def _is_companion(self) -> bool:
        return self._extension in family.EXTENSIONS and bool(_COMPANION_CONTENT.match(self.text))

    @property
    def is_storm_explicit(self) -> bool:
        """Storm's explicit format begins with the kind of model, and PRISM's with counts."""
        return bool(re.match(r"\s*[A-Za-z]", self.text))

    @property
    def is_whole_export(self) -> bool:
        """An explicit model is whole if it is PRISM's .pexp, which needs no other file."""
        if self.is_storm_explicit:
            return False
        return self._extension == ".pexp" or bool(_FURTHER_HEADING.search(self.text))

    @cached
    def digest(self) -> str:
        """The digest identifies the files. Stored sweeps depend on it, so it must never change."""
        left_out = self._compressed_storm_rewards()
        contents = [data for ending, (_, data) in self.companions.items() if ending not in left_out]
        # In PRISM's export the same bytes mean something else under another ending.
        endings = [] if self.is_storm_explicit else [ending.encode() for ending in self.companions]
        return _digest([self.data, *contents, *endings])

    @property
    def digest_of_the_rest(self) -> str | None:
        """This digest covers the files that `digest` leaves out, if there are any."""
        parts = []
        for ending in self._compressed_storm_rewards():
            _, data = self.companions[ending]
            parts += [ending.encode(), data]
        return _digest(parts) if parts else None

    def _compressed_storm_rewards(self) -> list[str]:
        """Return the endings that `digest` leaves out, as the first release did not read them."""
        return [
            ending
            for ending, (name, _) in self.companions.items()
            if ending.endswith(".rew") and not name.lower().endswith(".rew")
        ]


def _digest(contents: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(c).digest() for c in contents)).hexdigest()
