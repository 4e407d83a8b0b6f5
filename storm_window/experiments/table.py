"""A sweep's CSV file. FILE.json beside it says which model and query the rows came from."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from fractions import Fraction
from pathlib import Path

from storm_window.experiments.job import Row
from storm_window.support.errors import QueryError
from storm_window.support.files import (
    PathLike,
    checked_path,
    decode,
    read_bytes,
    write_atomically,
    write_errors,
)
from storm_window.support.numbers import constant_text, parse_number, ratio_text, read_constants

FORMAT, VERSION = "storm-window-sweep", 1
COLUMNS = ("value", "lower", "upper", "seconds", "error")


def cells(row: Row, columns: Iterable[str]) -> list[str]:
    def text(column: str) -> str:
        value = getattr(row, column)
        if isinstance(value, Fraction):
            return ratio_text(value)
        if isinstance(value, bool):
            return constant_text(value)
        return "" if value is None else f"{value:.3f}" if column == "seconds" else str(value)

    return [*map(constant_text, row.constants.values()), *map(text, columns)]


def _line(fields: Iterable[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(fields)
    return text.getvalue().encode(errors="backslashreplace")


class Table:
    def __init__(
        self, path: PathLike, names: list[str], columns: list[str], origin: Mapping[str, object]
    ) -> None:
        self._path, self._beside = checked_path(path), Path(f"{path}.json")
        self._names, self._columns = names, columns
        self._origin = {"format": FORMAT, "version": VERSION, **origin}

    def resume(self) -> list[Row]:
        """The rows that were answered before. The file then holds just those."""
        rows = []
        if self._path.is_file() and (text := decode(read_bytes(self._path, QueryError))).strip():
            stored = self._stored_origin()
            # A line without its end was cut off by a crash.
            rows = [row for row in self._parsed(text[: text.rfind("\n") + 1]) if not row.error]
            for key, value in self._origin.items() if rows else ():
                if stored.get(key) != value:
                    raise self._refusal(f"its rows came from another {key}, {stored.get(key)}")
        self.rewrite(rows)
        write_atomically(self._beside, [json.dumps(self._origin, indent=1).encode()])
        return rows

    def _refusal(self, reason: str) -> QueryError:
        return QueryError(
            f"cannot resume {self._path}: {reason}. Choose another file, or delete it."
        )

    def _stored_origin(self) -> dict[str, object]:
        try:
            return dict(json.loads(decode(self._beside.read_bytes())))
        except (OSError, ValueError, TypeError):
            reason = f"without {self._beside.name}, its rows may come from another model or query"
            raise self._refusal(reason) from None

    def _parsed(self, text: str) -> Iterable[Row]:
        lines = csv.DictReader(io.StringIO(text))
        if sorted(lines.fieldnames or []) != sorted([*self._names, *self._columns]):
            due = ", ".join([*self._names, *self._columns])
            raise self._refusal(f"it is for another query, since its columns are not {due}")
        for line in lines:
            try:
                yield Row(
                    read_constants({name: line[name] for name in self._names}),
                    value=_number(line["value"]),
                    lower=float(line["lower"]) if line["lower"] else None,
                    upper=float(line["upper"]) if line["upper"] else None,
                    seconds=float(line["seconds"]),
                    error=line["error"],
                    holds={"true": True, "false": False}.get(line.get("holds", "").lower()),
                    size=int(line["size"]) if line.get("size") else None,
                )
            except (ValueError, TypeError, AttributeError, QueryError):
                raise self._refusal(f"line {lines.line_num} is damaged") from None

    def add(self, row: Row) -> None:
        with write_errors(self._path), open(self._path, "ab") as file:
            file.write(_line(cells(row, self._columns)))

    def rewrite(self, rows: Iterable[Row]) -> None:
        lines = [[*self._names, *self._columns], *(cells(row, self._columns) for row in rows)]
        write_atomically(self._path, map(_line, lines))


def _number(text: str) -> float | Fraction | None:
    if "/" in text:
        return parse_number(text)
    return float(text) if text else None
