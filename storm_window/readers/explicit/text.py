"""This module reads the text of explicit models, which is lines of numbers, in bulk."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from storm_window.mdp.probabilities import Table
from storm_window.support.errors import ModelError, excerpt, line_and_column
from storm_window.support.numeric.arrays import Array, Mask
from storm_window.support.numeric.rationals import UNSIGNED, parse_number
from storm_window.support.remedies import for_unavailable_action
from storm_window.support.system.files import decode

INDEX = "[0-9]{1,9}"

_NUMBER = rf"[-+]?{UNSIGNED}(?:/0*[1-9][0-9]*)?"
_ACTION = r"[^\W\d]\S*|\[(?![-+.0-9])\S*"
_INTERVAL = rf"\[[ \t]*{_NUMBER}[ \t]*,[ \t]*{_NUMBER}[ \t]*\]"
_INTERVAL_START = re.compile(r"\[(?<=\s\[)[ \t]*[-+.0-9]\S*[ \t]*,")
_INFINITE = re.compile(r"^[ \t0-9]+[ \t]([-+]?inf(?:inity)?)\b", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Section:
    """A section is a file or a part of one. It knows its place, so that errors can name a line."""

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
        """Blank the comment lines, so that the others keep their numbers."""
        if "#" not in self.text:
            return self
        return replace(self, text=re.sub(r"^[ \t]*#.*", "", self.text, flags=re.MULTILINE))

    def first_line(self, pattern: str, expected: str) -> tuple[str, "Section"]:
        """Return the first line that is not blank, which must match, and what follows it."""
        line = re.match(rf"\s*({pattern})[ \t]*(?=\n|\Z)", self.text)
        if not line:
            raise self.fault(len(self.text) - len(self.text.lstrip()), f"expected {expected}")
        return line[1], self[line.end() :]

    def require_lines(self, pattern: str, expected: str) -> None:
        """Refuse the first line that is not blank and does not match."""
        if bad := re.search(rf"^(?![ \t]*(?:{pattern})?[ \t]*$)", self.text, re.MULTILINE):
            raise self.fault(bad.start(), f"expected {expected}")

    def refuse(self, rows: Mask, problem: str) -> None:
        """Raise an error for the first marked row, if any. Each line that is not blank is a row."""
        if rows.any():
            lines = list(re.finditer(r"^[ \t]*\S", self.text, re.MULTILINE))
            raise self.fault(lines[rows.argmax()].start(), problem)

    def fault(self, offset: int, problem: str) -> ModelError:
        """Return an error that quotes the line at this offset."""
        line, column = line_and_column(self.text, offset)
        shown = excerpt(self.text, line, column)
        return ModelError(f"{self.file}, line {self.lines_before + line}: {problem}{shown}")


@dataclass(frozen=True)
class Rows:
    """Rows are lines that hold whole numbers, then one exact number, then perhaps a name.

    Attributes:
        keys: The columns of whole numbers, such as the state and the target.
        numbers: The probability or the reward of each row.
        names: The action of each row, which is empty where it has none.
        upper: If the rows have intervals, their upper ends. `numbers` are then the lower ones.
    """

    section: Section
    keys: list[Array]
    numbers: Table
    names: Table
    upper: Table | None = None

    @staticmethod
    def read(
        section: Section, columns: list[str], number: Callable[[str], object] = parse_number
    ) -> "Rows":
        """Read every line. `columns` names the keys and the number, which `number` converts."""
        interval = first_interval(section.text)
        if interval and "reward" in columns:
            raise section.fault(interval.start(), "a reward cannot be an interval. Give a number.")
        last = f"({_NUMBER}|{_INTERVAL})" if interval else f"({_NUMBER})"
        fields = [f"({INDEX})"] * (len(columns) - 1) + [last]
        row = r"[ \t]+".join(fields) + rf"(?:[ \t]+({_ACTION}))?"
        if "reward" in columns and (infinite := _INFINITE.search(section.text)):
            raise section.fault(
                infinite.start(1),
                f"a reward is finite. {for_unavailable_action('leave out its transitions')}",
            )
        section.require_lines(row, f"the columns {', '.join(columns)}.")
        rows = re.findall(rf"^[ \t]*{row}[ \t]*$", section.text, re.MULTILINE)
        by_column = zip(*rows, strict=True) if rows else [()] * (len(columns) + 1)
        *key_texts, numbers, names = by_column
        keys = [np.fromiter(map(int, texts), np.int32) for texts in key_texts]
        if not interval:
            return Rows(section, keys, Table.of(numbers, number), Table.of(names, str))
        texts = Table.of(numbers, lambda text: text.strip("[]").split(","))
        # A single number is both ends.
        lower, upper = (
            Table([number(ends[side].strip()) for ends in texts.values], texts.index)
            for side in (0, -1)
        )
        return Rows(section, keys, lower, Table.of(names, str), upper)

    def __len__(self) -> int:
        return len(self.keys[0])


def first_interval(text: str) -> re.Match[str] | None:
    return _INTERVAL_START.search(text)


def key_columns(is_chain: bool) -> list[str]:
    """Return the names of the columns that identify a transition."""
    return ["state", "target"] if is_chain else ["state", "choice", "target"]
