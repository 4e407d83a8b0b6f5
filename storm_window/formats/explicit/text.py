"""The text of explicit models: lines of numbers, read in bulk."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from storm_window.model.probabilities import Table
from storm_window.support.errors import ModelError, excerpt, line_and_column
from storm_window.support.numeric.arrays import Array, Mask, members
from storm_window.support.numeric.rationals import UNSIGNED, parse_number
from storm_window.support.remedies import for_unavailable_action
from storm_window.support.system.files import decode

INDEX = "[0-9]{1,9}"

_NUMBER = rf"[-+]?{UNSIGNED}(?:/0*[1-9][0-9]*)?"
_ACTION = r"[^\W\d]\S*|\[(?![-+.0-9])\S*"
_INTERVAL = re.compile(r"\[(?<=\s\[)[-+.0-9]\S*,")
_INFINITE = re.compile(r"^[ \t0-9]+[ \t]([-+]?inf(?:inity)?)\b", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Section:
    """A file, or a part of one."""

    file: str
    text: str
    lines_before: int = 0

    @staticmethod
    def of_file(name: str, data: bytes) -> "Section":
        return Section(name, decode(data))

    def __getitem__(self, part: slice) -> "Section":
        skipped = self.text.count("\n", 0, part.start or 0)
        return Section(self.file, self.text[part], self.lines_before + skipped)

    def without_comments(self) -> "Section":
        if "#" not in self.text:
            return self
        return replace(self, text=re.sub(r"^[ \t]*#.*", "", self.text, flags=re.MULTILINE))

    def first_line(self, pattern: str, expected: str) -> tuple[str, "Section"]:
        """The first line that is not blank, and what follows it."""
        line = re.match(rf"\s*({pattern})[ \t]*(?=\n|\Z)", self.text)
        if not line:
            raise self.fault(len(self.text) - len(self.text.lstrip()), f"expected {expected}")
        return line[1], self[line.end() :]

    def require_lines(self, pattern: str, expected: str) -> None:
        if bad := re.search(rf"^(?![ \t]*(?:{pattern})?[ \t]*$)", self.text, re.MULTILINE):
            raise self.fault(bad.start(), f"expected {expected}")

    def refuse(self, rows: Mask, problem: str) -> None:
        """Raise for the first marked one among the lines that are not blank."""
        for row in members(rows)[:1]:
            lines = list(re.finditer(r"^[ \t]*\S", self.text, re.MULTILINE))
            raise self.fault(lines[row].start(), problem)

    def fault(self, offset: int, problem: str) -> ModelError:
        line, column = line_and_column(self.text, offset)
        shown = excerpt(self.text, line, column)
        return ModelError(f"{self.file}, line {self.lines_before + line}: {problem}{shown}")


@dataclass(frozen=True)
class Rows:
    """Lines that hold whole numbers, then one exact number, then perhaps a name."""

    section: Section
    keys: list[Array]
    numbers: Table
    names: Table

    @staticmethod
    def read(
        section: Section, columns: list[str], number: Callable[[str], Any] = parse_number
    ) -> "Rows":
        fields = [f"({INDEX})"] * (len(columns) - 1) + [f"({_NUMBER})"]
        row = r"[ \t]+".join(fields) + rf"(?:[ \t]+({_ACTION}))?"
        if interval := _INTERVAL.search(section.text):
            raise section.fault(interval.start(), "intervals are not supported. Give numbers.")
        if "reward" in columns and (infinite := _INFINITE.search(section.text)):
            raise section.fault(
                infinite.start(1),
                f"a reward is finite. {for_unavailable_action('leave out its transitions')}",
            )
        section.require_lines(row, f"the columns {', '.join(columns)}.")
        rows = re.findall(rf"^[ \t]*{row}[ \t]*$", section.text, re.MULTILINE)
        *texts, numbers, names = zip(*rows, strict=True) if rows else [()] * (len(columns) + 1)
        keys = [np.fromiter(map(int, key), np.int32) for key in texts]
        return Rows(section, keys, Table.of(numbers, number), Table.of(names, str))

    def __len__(self) -> int:
        return len(self.keys[0])


def key_columns(is_chain: bool) -> list[str]:
    return ["state", "target"] if is_chain else ["state", "choice", "target"]
