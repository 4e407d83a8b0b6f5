"""This module tells the format of a log by its content, and has the wanted columns read."""

import os
from itertools import chain
from typing import TypeAlias, cast

from storm_window.logs.formats import parquet
from storm_window.logs.formats.csv_files import read_csv
from storm_window.logs.formats.cyclictest import is_cyclictest, read_cyclictest
from storm_window.logs.formats.frames import PythonLog, read_frame
from storm_window.logs.formats.json_lines import is_json, read_json
from storm_window.logs.formats.ping import is_ping, read_ping
from storm_window.logs.formats.sources import FileSource, chunks_of, name_of, text_of
from storm_window.logs.options import LogOptions
from storm_window.logs.table import Log, Wanted
from storm_window.support.errors import ModelError, QueryError
from storm_window.support.remedies import option

LogSource: TypeAlias = FileSource | PythonLog

# Workbooks are Zip archives, or else compound files.
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CAPTURE_SIGNATURES = (b"\xd4\xc3\xb2\xa1", b"\x4d\x3c\xb2\xa1", b"\n\r\r\n")


def read_log(source: LogSource, wanted: Wanted, options: LogOptions) -> Log:
    """Read the wanted columns from a file, a stream or Python's objects."""
    if isinstance(source, str | os.PathLike) or callable(getattr(type(source), "read", None)):
        log = _read_file(cast(FileSource, source), wanted, options)
    else:
        _refuse_names("the log", options)
        log = read_frame(cast(PythonLog, source), wanted)
    if not log.rows:
        raise ModelError(f"{log.name} has no rows. Give a header, and below it a row a step.")
    return log


def _read_file(source: FileSource, wanted: Wanted, options: LogOptions) -> Log:
    name = name_of(source)
    with chunks_of(source) as (first, rest):
        if first.startswith(_WORKBOOK_SIGNATURES):
            raise ModelError(f"{name} is a workbook or an archive, not text. Save it as CSV.")
        if first.startswith(_CAPTURE_SIGNATURES) and b"\0" in first[:32]:
            raise ModelError(f"{name} is a capture of packets, not text. Export it as CSV.")
        if first.startswith(parquet.SIGNATURE) and b"\0" in first:
            _refuse_names(name, options)
            return parquet.read_parquet(name, chain([first], rest), wanted)
        text = text_of(name, first, rest)
        if text.head.startswith("<?xml"):
            raise ModelError(f"{name} is XML, which is not read. Export it as CSV.")
        if is_json(text.head):
            _refuse_names(name, options)
            return read_json(text, wanted)
        if is_ping(text.head) and not options.names:
            return read_ping(text, wanted, options)
        if is_cyclictest(text.head):
            _refuse_names(name, options)
            return read_cyclictest(text, wanted)
        return read_csv(text, wanted, options.names)


def _refuse_names(log_name: str, options: LogOptions) -> None:
    if options.names:
        raise QueryError(
            f"{log_name} names its own columns. Leave {option('--names', 'names')} out."
        )
