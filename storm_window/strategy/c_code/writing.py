"""This module writes NAME.c and NAME.h, both or neither."""

import logging
import zlib
from pathlib import Path

from storm_window.strategy.c_code.header import SIGNATURE, header_text
from storm_window.strategy.c_code.rules import Rules
from storm_window.strategy.c_code.source import source_text, table_bytes
from storm_window.strategy.c_code.spelling import can_be_included, prefix_of
from storm_window.strategy.c_code.tables import Tables, tables_of
from storm_window.support.errors import QueryError
from storm_window.support.system.files import PathLike, write_errors, write_together

C_SUFFIX = ".c"
# So much of a file is searched for the signature. A licence may have been put before it.
_OPENING_BYTES = 10_000

_log = logging.getLogger("storm_window")


def write_c(rules: Rules, path: PathLike) -> int:
    """Write the source and its header. Log the size of the tables in bytes, and return it."""
    header_path = header_beside(path)
    prefix = prefix_of(_stem(path))
    tables = tables_of(rules)
    checksum = _checksum(rules, tables, prefix)
    header = header_text(rules, tables, prefix, checksum)
    inclusion = f'#include "{header_path.name}"' if can_be_included(header_path.name) else header
    source = source_text(rules, tables, prefix, inclusion, checksum)
    write_together({path: [source.encode()], header_path: [header.encode()]})
    size = table_bytes(tables)
    _log.info(f"{path}: the tables take {size:,} bytes; {header_path.name} declares {prefix}_t")
    return size


def header_beside(path: PathLike) -> Path:
    """Return the path of a source's header. The user never named it, so it must not be theirs."""
    header = Path(path).with_name(f"{_stem(path)}.h")
    with write_errors(header):
        if not header.exists():
            return header
        if header.is_file():
            with open(header, "rb") as stream:
                opening = stream.read(_OPENING_BYTES)
            if not opening or SIGNATURE.encode() in opening:
                return header
    raise QueryError(
        f"writing {path} would replace {header}, which storm-window did not write. "
        "Move that away, or choose another name."
    )


def _stem(path: PathLike) -> str:
    return Path(path).name[: -len(C_SUFFIX)]


def _checksum(rules: Rules, tables: Tables, prefix: str) -> str:
    """Return a literal that changes with anything on which the two files must agree."""
    checksum = zlib.crc32(header_text(rules, tables, prefix, checksum="").encode())
    return f"0x{checksum:08x}"
