"""Text files that may be compressed with gzip."""

import gzip
import zlib
from collections.abc import Iterable, Iterator

from storm_window.support.errors import ModelError
from storm_window.support.system.files import PathLike, decode, read_bytes

_MAGIC = b"\x1f\x8b"
_WITH_GZIP_HEADER = 16 + zlib.MAX_WBITS


def read_text(path: PathLike) -> str:
    data = read_bytes(path)
    try:
        return decode(gzip.decompress(data) if data.startswith(_MAGIC) else data)
    except (OSError, EOFError, zlib.error) as error:
        raise ModelError(f"{path} is not a whole gzip file ({error}). Copy it again.") from None


def compressed(chunks: Iterable[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(wbits=_WITH_GZIP_HEADER)
    yield from map(packer.compress, chunks)
    yield packer.flush()
