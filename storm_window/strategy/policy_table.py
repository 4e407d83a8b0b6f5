"""This module reads a pure memoryless policy from a table in CSV.

The table has a column for each variable that matters, and a column `action` or `choice`, or both.
A row applies to every state that has its values. People write such tables by hand or export them
from spreadsheets, so other columns are ignored, unless one may be a misspelt variable.
"""

import difflib
import re
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from storm_window.mdp.model import ModelData
from storm_window.strategy.documents import STATE_NUMBER
from storm_window.strategy.machine import MealyMachine
from storm_window.strategy.policy import choice_meant, memoryless
from storm_window.support.errors import ModelError, unknown
from storm_window.support.numeric.arrays import Array, distinct_rows
from storm_window.support.numeric.rationals import Constant, parse_number
from storm_window.support.system.sheets import (
    NumberedRow,
    Sheet,
    find_sheet,
    may_group_thousands,
    places_of,
    trimmed,
    with_decimal_point,
)

_ANSWERS = ("action", "choice")
_NOTES = re.compile(r"(?:note|comment|remark)s?\b.*", re.IGNORECASE)
_PANDAS_INDEX = re.compile(r"|Unnamed: 0(?:\.\d+)?|index|level_0")
_TRUTH = {"true": True, "false": False}
_TRUTH_IN_OTHER_WORDS = {"yes": True, "no": False, "on": True, "off": False}


@dataclass(frozen=True)
class _Answer:
    """An answer is what one line of the table says to do."""

    action: str | None
    choice: int | None
    line: int


def from_table(model: ModelData, name: str, text: str) -> MealyMachine:
    """Return the machine of a table, which needs rows only where the policy gets to choose."""
    variables = {**model.scope.variables, STATE_NUMBER: np.arange(model.arena.states)}
    table = _Table(_sheet(name, text, [*variables]), variables)
    table.refuse_misspelt_variables()
    answers = table.answers()
    columns = [variables[variable] for variable in table.variables]

    def answer(state: int) -> object:
        row = answers.get(tuple(column[state].item() for column in columns))
        if row is None:
            return None
        if row.choice is None:
            return row.action
        action = model.action_of(choice_meant(model, state, row.choice))
        if row.action and row.action != action:
            raise ModelError(
                f"{name}, line {row.line}: in the state {model.scope.describe(state)}, choice "
                f"{row.choice} is {action or 'without a name'}, not {row.action}. Correct one."
            )
        return row.choice

    return memoryless(model, answer)


def _names_answer(header: list[str]) -> bool:
    return any(title.lower() in _ANSWERS for title in header)


def _names_answer_and_variable(variables: list[str], header: list[str]) -> bool:
    return _names_answer(header) and bool(places_of(header, variables))


def _sheet(name: str, text: str, variables: list[str]) -> Sheet:
    """Find the table's header, below any title."""
    # A title may well hold the word "action", so a row that also names a variable goes first.
    for is_header in (partial(_names_answer_and_variable, variables), _names_answer):
        if sheet := find_sheet(name, text, is_header):
            return sheet
    raise ModelError(
        f"{name} is neither a strategy in JSON nor a policy table. "
        "A table begins with a line that names variables, and action or choice."
    )


@lru_cache(maxsize=1 << 12)
def _value(cell: str) -> Constant | None:
    """Return the number or the truth value in a cell, if it holds one."""
    truth = _TRUTH.get(cell.strip().lower())
    return parse_number(with_decimal_point(cell)) if truth is None else truth


class _Table:
    """A table is a sheet whose columns have been matched with the model's variables.

    Attributes:
        variables: The column of each variable that the table has.
    """

    def __init__(self, sheet: Sheet, model_variables: dict[str, Array]) -> None:
        self._sheet = sheet
        self._model_variables = model_variables
        self._answers = self._answer_columns()
        taken = self._answers.values()
        others = ["" if place in taken else title for place, title in enumerate(sheet.header)]
        self.variables = self._once_each(places_of(others, [*model_variables]))
        self._used = [*self.variables.values(), *taken]
        self._rows = [row for row in sheet.rows() if self._is_rule(row)]

    def _fault(self, line: int, problem: str) -> ModelError:
        return ModelError(f"{self._sheet.name}, line {line}: {problem}")

    def _once_each(self, places: dict[str, list[int]]) -> dict[str, int]:
        """Return the one column of each name."""
        for name, columns in places.items():
            if len(columns) > 1:
                raise self._fault(self._sheet.header_line, f"two columns are {name}. Remove one.")
        return {name: place for name, (place,) in places.items()}

    def _answer_columns(self) -> dict[str, int]:
        """Return the columns of "action" and "choice", as far as the table has them."""
        header = self._sheet.header
        named = [place for place, title in enumerate(header) if title.lower() in _ANSWERS]
        # The model may have a variable that is called action or choice.
        chosen = [place for place in named if header[place] not in self._model_variables] or named[
            -1:
        ]
        titles = [title.lower() if place in chosen else "" for place, title in enumerate(header)]
        return self._once_each(places_of(titles, _ANSWERS))

    def _is_rule(self, row: NumberedRow) -> bool:
        """Say whether a row is a rule, rather than a note or the header once more."""
        cells = [cell.strip() for cell in row[1]]
        is_filled = any(cells[place] for place in self._used if place < len(cells))
        return is_filled and trimmed(cells) != self._sheet.header

    def refuse_misspelt_variables(self) -> None:
        """Refuse an unused column whose title or values look like those of a missing variable.

        Without one of its variables, a row would apply to states that it was not meant for.
        """
        if STATE_NUMBER in self.variables:
            return
        header = self._sheet.header
        states = len(self._model_variables[STATE_NUMBER])
        columns = [self._model_variables[name] for name in self.variables] or [np.zeros(states)]
        tells_states_apart = len(distinct_rows(columns)[0]) == states
        missing = [name for name in self._model_variables if name not in self.variables]
        if tells_states_apart:
            missing.remove(STATE_NUMBER)
        width = max([len(header), *(len(cells) for _, cells in self._rows)])
        for place in sorted({*range(width)} - {*self._used}):
            title = header[place] if place < len(header) else ""
            cells = [cell.strip() for _, row in self._rows for cell in row[place : place + 1]]
            if _NOTES.fullmatch(title) or (self.variables and _is_index(place, title, cells)):
                continue
            spellings = [name.lower() for name in missing]
            near = difflib.get_close_matches(title.lower(), spellings, n=1, cutoff=0.75)
            if near or (not tells_states_apart and self._could_hold(missing, cells)):
                raise self._unknown_column(place, title)

    def _could_hold(self, variables: list[str], cells: list[str]) -> bool:
        """Say whether most cells are whole numbers, and one of the variables takes any of them."""
        filled = [cell for cell in cells if cell]
        read = (_TRUTH_IN_OTHER_WORDS.get(cell.lower(), _value(cell)) for cell in filled)
        whole = [int(value) for value in read if value is not None and value == int(value)]
        if 2 * len(whole) < len(filled):
            return False
        ranges = (np.unique(self._model_variables[name]).tolist() for name in variables)
        return any({*whole}.intersection(values) for values in ranges)

    def _unknown_column(self, place: int, title: str) -> ModelError:
        problem = (
            unknown("variable", title, self._model_variables)
            if title
            else f"column {place + 1} has values but no name. Name its variable, or {STATE_NUMBER}."
        )
        remedy = 'To have a column ignored, begin its name with "note".'
        return self._fault(self._sheet.header_line, f"{problem} {remedy}")

    def answers(self) -> dict[tuple[Constant, ...], _Answer]:
        """Return the answer for each combination of values of `variables` that has a row."""
        answers: dict[tuple[Constant, ...], _Answer] = {}
        for line, cells in self._rows:
            if len(cells) <= max(self._used):
                due = ", ".join(self._sheet.header[place] for place in sorted(self._used))
                raise self._fault(line, f"expected a value for each of {due}.")
            self._refuse_shifted(line, cells)
            key = tuple(self._read(line, name, cells[at]) for name, at in self.variables.items())
            answer = self._answer(line, cells)
            earlier = answers.setdefault(key, answer)
            if (earlier.action, earlier.choice) != (answer.action, answer.choice):
                raise self._fault(line, f"this contradicts line {earlier.line}. Remove one.")
        return answers

    def _refuse_shifted(self, line: int, cells: list[str]) -> None:
        """Refuse a number past the last column: a separator too many has moved the cells."""
        width = len(self._sheet.header)
        if width - 1 in self._used and any(_value(cell) is not None for cell in cells[width:]):
            raise self._fault(line, "this has more values than there are columns. Remove one.")

    def _read(self, line: int, column: str, cell: str) -> Constant:
        if may_group_thousands(cell):
            problem = f"{cell.strip()} for {column} may or may not group thousands."
            raise self._fault(line, f"{problem} Write only its digits.")
        if (value := _value(cell)) is None:
            problem = f"expected a value for {column}, not {cell.strip()!r}."
            raise self._fault(line, f"{problem} Write a number, true or false.")
        return value

    def _answer(self, line: int, cells: list[str]) -> _Answer:
        written = {kind: cells[place].strip() for kind, place in self._answers.items()}
        if "action" in written and not written.get("choice"):
            return _Answer(written["action"], None, line)
        choice = self._read(line, "choice", written["choice"])
        if isinstance(choice, bool) or choice.denominator != 1:
            raise self._fault(line, f"expected the number of a choice, not {written['choice']}.")
        return _Answer(written.get("action"), int(choice), line)


def _is_index(place: int, title: str, cells: list[str]) -> bool:
    """Say whether the column numbers the rows, as pandas and R do in the first."""
    is_named_so = bool(_PANDAS_INDEX.fullmatch(title)) and (place == 0 or title != "")
    return is_named_so and all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
