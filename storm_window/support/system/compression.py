"""This module reads files that may be compressed, and writes gzip."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterable, Iterator

from storm_window.support.errors import ModelError
from storm_window.support.system.files import PathLike, decode, read_bytes

_UNPACKERS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"\xfd7zXZ": lzma.decompress,
    **{b"BZh%d" % level: bz2.decompress for level in range(1, 10)},
}
_WITH_GZIP_HEADER = 16 + zlib.MAX_WBITS


def unpacked(path: PathLike) -> bytes:
    """Read a file, and unpack it if its first bytes are those of gzip, xz or bzip2."""
    data = read_bytes(path)
    for magic, unpack in _UNPACKERS.items():
        if data.startswith(magic):
            try:
                return unpack(data)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ModelError(f"{path} is damaged ({error}). Copy or export it again.") from None
    return data


def read_text(path: PathLike) -> str:
    return decode(unpacked(path))


def compressed(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the chunks of a gzip file with this content."""
    packer = zlib.compressobj(wbits=_WITH_GZIP_HEADER)
    yield from map(packer.compress, chunks)
    yield packer.flush()
