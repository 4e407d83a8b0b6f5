"""This module reads text as people save it, and writes files whole or not at all."""

import codecs
import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from storm_window.support.errors import LimitError, ModelError, QueryError, StormWindowError

PathLike: TypeAlias = str | os.PathLike[str]
# A piece of a file's content. A view of an array saves copying it.
Chunk = bytes | memoryview

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def checked_path(path: object, error: type[StormWindowError] = QueryError) -> Path:
    """Return a user's path, or raise the error if it is something else, such as a number."""
    if not isinstance(path, str | os.PathLike):
        raise error(f"expected the path of a file, not {type(path).__name__}.")
    return Path(path)


def read_bytes(path: PathLike, error: type[StormWindowError] = ModelError) -> bytes:
    """Read a file, or raise the error with the system's reason."""
    checked_path(path, error)
    try:
        return Path(path).read_bytes()
    except (OSError, ValueError) as cause:
        reason = getattr(cause, "strerror", None) or cause
        raise error(f"cannot read {path}: {reason}. Check the path.") from None


def encoding_of(data: bytes) -> str:
    """Guess the encoding by a byte order mark, or by the zero bytes of ASCII in UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"


def decode(data: bytes) -> str:
    """Return text with plain spaces and line feeds, whatever its encoding and line ends were."""
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        # Syntax is ASCII in every format, so a wrong guess of the code page changes only
        # comments and names, and an unknown name is reported.
        text = data.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\u00a0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def write_errors(path: PathLike) -> Iterator[None]:
    """Turn a failure to write into a LimitError for a lack of room, and else a QueryError."""
    try:
        yield
    except OSError as cause:
        message = f"cannot write {path}: {cause.strerror or cause}."
        if cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise LimitError(f"{message} Free some disk space, or choose another place.") from None
        raise QueryError(f"{message} Choose a writable file in a folder that exists.") from None


def write_atomically(path: PathLike, chunks: Iterable[Chunk]) -> None:
    """Replace the file by the chunks. On any error the old file stays, and nothing else does."""
    write_together({path: chunks})


def write_together(contents: Mapping[PathLike, Iterable[Chunk]]) -> None:
    """Replace several files, but none of them until the new content of all is on the disk."""
    with ExitStack() as replacements:
        for path, chunks in contents.items():
            replacements.enter_context(_replacement(path, chunks))


@contextmanager
def _replacement(path: PathLike, chunks: Iterable[Chunk]) -> Iterator[None]:
    """Write a draft, and put it in the file's place if the block ends without an error."""
    with write_errors(path):
        if Path(path).exists() and not Path(path).is_file():
            # A device or pipe must not be replaced by a file.
            with open(path, "wb") as stream:
                stream.writelines(chunks)
            yield
            return
        final = Path(path).resolve()
        draft = final.with_name(f".{secrets.token_hex(6)}.tmp")
        try:
            with open(draft, "xb") as stream:
                for chunk in chunks:
                    stream.write(chunk)
                stream.flush()
                os.fsync(stream.fileno())
            if final.exists():
                shutil.copymode(final, draft)
            yield
            os.replace(draft, final)
        finally:
            with suppress(OSError):
                draft.unlink()


def output_format(path: PathLike, suffixes: Iterable[str]) -> str:
    """Return the first of these endings that the path has, in any case, or raise a QueryError."""
    name = checked_path(path).name.lower()
    endings = list(suffixes)
    for ending in endings:
        if name.endswith(ending):
            return ending
    raise QueryError(f"cannot tell the format of {path}. End its name in {', '.join(endings)}.")
