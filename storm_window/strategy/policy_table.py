"""A memoryless policy in CSV: a column for each variable that matters, and `action` or `choice`."""

import difflib
import re
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from storm_window.model.data import ModelData
from storm_window.strategy.controller import STATE_NUMBER
from storm_window.strategy.machine import MealyMachine
from storm_window.strategy.policy import local_choice, memoryless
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
    action: str | None
    choice: int | None
    line: int


def from_table(model: ModelData, name: str, text: str) -> MealyMachine:
    known = {**model.scope.variables, STATE_NUMBER: np.arange(model.arena.states)}
    table = _Table(_sheet(name, text, [*known]), known)
    table.refuse_misspelt_variables()
    answers = table.answers()
    columns = [known[variable] for variable in table.variables]

    def answer(state: int) -> object:
        found = answers.get(tuple(column[state].item() for column in columns))
        if found is None or found.choice is None:
            return found and found.action
        action = model.action_of(local_choice(model, state, found.choice))
        if found.action and found.action != action:
            raise ModelError(
                f"{name}, line {found.line}: in the state {model.scope.describe(state)}, choice "
                f"{found.choice} is {action or 'without a name'}, not {found.action}. Correct one."
            )
        return found.choice

    return memoryless(model, answer)


def _names_answer(header: list[str]) -> bool:
    return any(title.lower() in _ANSWERS for title in header)


def _names_answer_and_variable(variables: list[str], header: list[str]) -> bool:
    return _names_answer(header) and bool(places_of(header, variables))


def _sheet(name: str, text: str, variables: list[str]) -> Sheet:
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
    truth = _TRUTH.get(cell.strip().lower())
    return parse_number(with_decimal_point(cell)) if truth is None else truth


class _Table:
    def __init__(self, sheet: Sheet, known: dict[str, Array]) -> None:
        self._sheet, self._known = sheet, known
        self._answers = self._answer_columns()
        taken = self._answers.values()
        others = ["" if place in taken else title for place, title in enumerate(sheet.header)]
        self.variables = self._once_each(places_of(others, [*known]))
        self._used = [*self.variables.values(), *taken]
        self._rows = [row for row in sheet.rows() if self._is_rule(row)]

    def _fault(self, line: int, problem: str) -> ModelError:
        return ModelError(f"{self._sheet.name}, line {line}: {problem}")

    def _once_each(self, places: dict[str, list[int]]) -> dict[str, int]:
        for name in [name for name in places if len(places[name]) > 1]:
            raise self._fault(self._sheet.header_line, f"two columns are {name}. Remove one.")
        return {name: place for name, (place,) in places.items()}

    def _answer_columns(self) -> dict[str, int]:
        header = self._sheet.header
        named = [place for place, title in enumerate(header) if title.lower() in _ANSWERS]
        # The model may have a variable that is called action or choice.
        chosen = [place for place in named if header[place] not in self._known] or named[-1:]
        titles = [title.lower() if place in chosen else "" for place, title in enumerate(header)]
        return self._once_each(places_of(titles, _ANSWERS))

    def _is_rule(self, row: NumberedRow) -> bool:
        """Unlike a row that holds only a note, or the header once more."""
        cells = [cell.strip() for cell in row[1]]
        is_filled = any(cells[place] for place in self._used if place < len(cells))
        return is_filled and trimmed(cells) != self._sheet.header

    def refuse_misspelt_variables(self) -> None:
        """Without one of its variables, a row would apply to states that it was not meant for."""
        if STATE_NUMBER in self.variables:
            return
        header, states = self._sheet.header, len(self._known[STATE_NUMBER])
        columns = [self._known[name] for name in self.variables] or [np.zeros(states)]
        tells_states_apart = len(distinct_rows(columns)[0]) == states
        missing = [name for name in self._known if name not in self.variables]
        if tells_states_apart:
            missing.remove(STATE_NUMBER)
        width = max([len(header), *(len(cells) for _, cells in self._rows)])
        for place in sorted({*range(width)} - {*self._used}):
            title = header[place] if place < len(header) else ""
            cells = [cell.strip() for _, row in self._rows for cell in row[place : place + 1]]
            if _NOTES.fullmatch(title) or (self.variables and _is_index(place, title, cells)):
                continue
            near = difflib.get_close_matches(title.lower(), [n.lower() for n in missing], 1, 0.75)
            if near or (not tells_states_apart and self._could_hold(missing, cells)):
                raise self._unknown_column(place, title)

    def _could_hold(self, variables: list[str], cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell]
        read = (_TRUTH_IN_OTHER_WORDS.get(cell.lower(), _value(cell)) for cell in filled)
        whole = [int(value) for value in read if value is not None and value == int(value)]
        if 2 * len(whole) < len(filled):
            return False
        return any(not {*whole}.isdisjoint(np.unique(self._known[v]).tolist()) for v in variables)

    def _unknown_column(self, place: int, title: str) -> ModelError:
        problem = (
            unknown("variable", title, self._known)
            if title
            else f"column {place + 1} has values but no name. Name its variable, or {STATE_NUMBER}."
        )
        remedy = 'To have a column ignored, begin its name with "note".'
        return self._fault(self._sheet.header_line, f"{problem} {remedy}")

    def answers(self) -> dict[tuple[Constant, ...], _Answer]:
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
        """A number past the last column means that a separator too many has moved the cells."""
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
        given = {kind: cells[place].strip() for kind, place in self._answers.items()}
        if "action" in given and not given.get("choice"):
            return _Answer(given["action"], None, line)
        choice = self._read(line, "choice", given["choice"])
        if isinstance(choice, bool) or choice.denominator != 1:
            raise self._fault(line, f"expected the number of a choice, not {given['choice']}.")
        return _Answer(given.get("action"), int(choice), line)


def _is_index(place: int, title: str, cells: list[str]) -> bool:
    """Whether the column numbers the rows, as pandas and R do in the first."""
    is_named_so = bool(_PANDAS_INDEX.fullmatch(title)) and (place == 0 or title != "")
    return is_named_so and all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
