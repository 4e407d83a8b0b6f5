"""This module gives the text of a file or a stream in blocks, so that a long log is never whole."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from typing import IO, NamedTuple, TypeAlias, cast

from storm_window.logs.cells.texts import composed
from storm_window.support.errors import LimitError, ModelError
from storm_window.support.limits import MAX_LOG_LINE
from storm_window.support.system.files import PathLike, decode, encoding_of

FileSource: TypeAlias = PathLike | IO[bytes] | IO[str]

STANDARD_INPUT = "-"
_BLOCK_SIZE = 1 << 22
# The format and the header are looked for within so many bytes.
_HEAD_SIZE = 1 << 20
# A terminal's colour codes, and the fences around a log that was pasted from Markdown.
_COLOUR = re.compile(rb"\x1b\[[0-9;]*[mK]")
_FENCE = re.compile(rb"^```\w*$", re.MULTILINE)
_Opener: TypeAlias = Callable[[IO[bytes]], IO[bytes] | io.BufferedIOBase]
_UNPACKERS: dict[bytes, _Opener] = {
    b"\x1f\x8b": lambda stream: gzip.GzipFile(fileobj=stream),
    b"\xfd7zXZ": lzma.LZMAFile,
    **{b"BZh%d" % level: bz2.BZ2File for level in range(1, 10)},
}


class Text(NamedTuple):
    """A text is read once, from its start.

    Attributes:
        head: The first lines, decoded.
        blocks: The whole text. Each block is whole lines that end in a line feed, in UTF-8 or in a
            code page.
    """

    name: str
    head: str
    blocks: Iterator[bytes]


class _Rejoined(io.RawIOBase):
    """This stream gives some chunks of bytes as one, since a pipe cannot go back to its start."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._chunk = io.BytesIO()

    def read(self, size: int = -1, /) -> bytes:
        if not (data := self._chunk.read(size)):
            self._chunk = io.BytesIO(next(self._chunks, b""))
            data = self._chunk.read(size)
        return data


def name_of(source: FileSource) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == STANDARD_INPUT else str(source)
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "the log"


@contextmanager
def chunks_of(source: FileSource) -> Iterator[tuple[bytes, Iterator[bytes]]]:
    """Open a source, and give its first chunk of bytes and the rest, unpacked if need be."""
    name = name_of(source)
    with ExitStack() as stack:
        try:
            if source == STANDARD_INPUT:
                source = getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO()
            elif isinstance(source, str | os.PathLike):
                source = stack.enter_context(open(source, "rb"))
        except (OSError, ValueError) as cause:
            reason = getattr(cause, "strerror", None) or cause
            raise ModelError(f"cannot read {name}: {reason}. Check the path.") from None
        chunks = _chunks(name, source.read)
        first = next(chunks, b"")
        for magic, unpacker in _UNPACKERS.items():
            if first.startswith(magic):
                packed = cast(IO[bytes], _Rejoined(chain([first], chunks)))
                chunks = _chunks(name, unpacker(packed).read)
                first = next(chunks, b"")
                break
        yield first, chunks


def _chunks(name: str, read: Callable[[int], bytes | str]) -> Iterator[bytes]:
    try:
        while chunk := read(_BLOCK_SIZE):
            yield chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise ModelError(f"{name} is damaged ({error}). Copy or export it again.") from None


def text_of(name: str, first: bytes, rest: Iterator[bytes]) -> Text:
    """Return the text that has these chunks."""
    chunks: Iterator[bytes] = chain([first.removeprefix(codecs.BOM_UTF8)], rest)
    if (encoding := encoding_of(first)) != "utf-8":
        chunks = map(str.encode, codecs.iterdecode(chunks, encoding, errors="replace"))
    blocks = _whole_lines(name, chunks)
    start = b""
    while len(start) < _HEAD_SIZE and (block := next(blocks, b"")):
        start += block
    while start.startswith(codecs.BOM_UTF8):
        start = start.removeprefix(codecs.BOM_UTF8)
    if _FENCE.match(start):
        start, blocks = _FENCE.sub(b"", start), (_FENCE.sub(b"", block) for block in blocks)
    head = decode(start[: start.find(b"\n", _HEAD_SIZE) + 1 or None])
    return Text(name, composed(head), chain([start] if start else [], blocks))


def _whole_lines(name: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        # A carriage return at the very end may be half of a line's end.
        end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
        if end:
            yield _plain(data[:end])
        rest = data[end:]
        if len(rest) > MAX_LOG_LINE:
            raise LimitError(
                f"a line of {name} is past the limit of {MAX_LOG_LINE:,} bytes. Give each row a "
                "line of its own."
            )
    if rest := rest.rstrip(b"\x1a"):
        yield _plain(rest + b"\n")


def _plain(data: bytes) -> bytes:
    """Return lines without colours, and with a line feed for every kind of end."""
    if b"\x1b" in data:
        data = _COLOUR.sub(b"", data)
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
