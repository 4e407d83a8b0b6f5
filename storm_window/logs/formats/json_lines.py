"""This module reads a log with a JSON object on each line, or with one array of such objects."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from storm_window.logs.cells.native import Cells
from storm_window.logs.cells.texts import TextCollector
from storm_window.logs.formats.lines import RowLines
from storm_window.logs.formats.records import Path, Record, column_at, paths_in
from storm_window.logs.formats.sources import Text
from storm_window.logs.table import Log, Wanted, column_places
from storm_window.support.errors import ModelError
from storm_window.support.system.files import decode

_START = re.compile(r'(?:\s*(?://|#).*\n)*+\s*(?P<array>\[\s*)?\{\s*["}]')
_COMMENT = re.compile(r"^(?://|#).*", re.MULTILINE)
# Numbers stay text, so that they are read exactly.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
# So few records are freed before the garbage collector has looked at them often.
_RECORDS_AT_A_TIME = 20_000
# The keys of so many records are listed. Any other is found only by its exact name.
_RECORDS_FOR_TITLES = 1_000
_CONSTANTS: dict[object, str] = {None: "", True: "true", False: "false"}


def is_json(head: str) -> bool:
    return bool(_START.match(head))


def read_json(text: Text, wanted: Wanted) -> Log:
    """Read the wanted keys as text. A record that lacks one has an empty cell."""
    is_array = _without_comments(text.head).lstrip().startswith("[")
    lines = RowLines()
    paths: dict[str, Path] = {}
    collectors: dict[str, TextCollector] = {}
    rows = 0
    for records in _array(text) if is_array else _lines(text, lines):
        if not rows:
            paths = paths_in(records[:_RECORDS_FOR_TITLES])
        paths |= _late_paths(records, wanted, paths)
        for title, path in paths.items():
            if title not in collectors and _may_be_wanted(title, wanted, len(paths)):
                collectors[title] = TextCollector()
                collectors[title].add_strings([""] * rows)
            if title in collectors:
                collectors[title].add_strings(_as_texts(column_at(records, path)))
        rows += len(records)
    titles = list(paths)
    places = column_places(text.name, titles, wanted)
    columns: dict[str, Cells] = {n: collectors[titles[p]].texts() for n, p in places.items()}
    log = Log(text.name, rows, columns, titles)
    return log if is_array else replace(log, place=lines.place)


def _may_be_wanted(title: str, wanted: Wanted, columns: int) -> bool:
    return columns == 1 or title.lower() in map(str.lower, (*wanted.required, *wanted.optional))


def _late_paths(records: list[Record], wanted: Wanted, known: dict[str, Path]) -> dict[str, Path]:
    """Return the wanted keys that these records are the first to have."""
    titles = {title.lower() for title in known}
    return {
        name: path
        for name in (*wanted.required, *wanted.optional)
        if name.lower() not in titles
        for path in {(name,), tuple(name.split("."))}
        if column_at(records, path).count(None) < len(records)
    }


def _as_texts(values: list[object]) -> list[str]:
    if {*map(type, values)} & {list, dict}:
        values = [json.dumps(v) if isinstance(v, list | dict) else v for v in values]
    return list(map(str, map(_CONSTANTS.get, values, values)))


def _without_comments(text: str) -> str:
    has_some = text.startswith(("//", "#")) or "\n//" in text or "\n#" in text
    return _COMMENT.sub("", text) if has_some else text


def _array(text: Text) -> Iterator[list[Record]]:
    records = _parsed(text.name, _without_comments(decode(b"".join(text.blocks))), 1)
    if not isinstance(records, list) or {*map(type, records)} != {dict}:
        raise ModelError(f"{text.name} has more than objects in its array. Give an object a row.")
    yield records


def _lines(text: Text, lines: RowLines) -> Iterator[list[Record]]:
    """Yield the records, some at a time, after adding their rows to the lines."""
    first_line = 1
    for block in text.blocks:
        texts = _without_comments(decode(block)).split("\n")[:-1]
        is_filled = list(map(bool, map(str.strip, texts)))
        numbers = np.flatnonzero(is_filled) + first_line
        first_line += len(texts)
        lines.add(numbers)
        texts = list(compress(texts, is_filled))
        for start in range(0, len(texts), _RECORDS_AT_A_TIME):
            span = slice(start, start + _RECORDS_AT_A_TIME)
            yield _records(text.name, texts[span], numbers[span].tolist())


def _records(name: str, texts: list[str], numbers: list[int]) -> list[Record]:
    """Parse lines all at once, or else one by one to find the fault."""
    with suppress(ValueError, RecursionError):
        records: list[Record] = _DECODER.decode(f"[{','.join(texts)}]")
        if len(records) == len(texts) and {*map(type, records)} == {dict}:
            return records
    faulty = (
        n for n, t in zip(numbers, texts, strict=True) if type(_parsed(name, t, n)) is not dict
    )
    raise ModelError(f"{name}, line {next(faulty, numbers[0])} is no JSON object. Delete it.")


def _parsed(name: str, text: str, first_line: int) -> object:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        place = f"line {first_line + error.lineno - 1}, column {error.colno}"
        raise ModelError(
            f"{name}, {place} is not JSON ({error.msg}). Give one whole object on each line."
        ) from None
    except RecursionError:
        raise ModelError(f"{name}, line {first_line} nests too deeply. Flatten it.") from None
