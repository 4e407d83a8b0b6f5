"""This module words the error for a step whose value is needed, but missing or bad."""

import numpy as np

from storm_window.logs.cells.native import NativeCells
from storm_window.logs.cells.timestamps import has_dates
from storm_window.logs.steps import Steps
from storm_window.logs.table import LOST, Log, written
from storm_window.support.errors import ModelError
from storm_window.support.remedies import option


def missing_options() -> str:
    skip, hold = (option(f"--missing {word}", f'missing="{word}"') for word in ("skip", "hold"))
    return f"{skip} to drop such rows, or {hold} to keep the last value"


def missing_cell(
    log: Log, column: str, row: int, problem: str = "stands for no value"
) -> ModelError:
    problem = f"{problem}, so it is missing" if log.columns[column].text(row) else "is empty"
    return ModelError(log.about_cell(column, row, f"{problem}. Give {missing_options()}"))


def no_value(steps: Steps, column: str, step: int, *, is_weight: bool = False) -> ModelError:
    """Return the error for a step that has no truth or number in a column."""
    log, row = steps.log, int(steps.rows[step])
    if steps.is_lost(step):
        guard = f'"{LOST}" | {written(column)}>100'
        remedy = f"Rule it out, as in {guard}, or give {missing_options()}"
        if is_weight:
            remedy = (
                f"Give {missing_options()}. To judge the losses too, count, as in count({guard})"
            )
        return ModelError(
            f"{log.name}, {steps.place(step)}: a lost packet has no value in {column}. {remedy}."
        )
    values = steps.values(column)
    # Among weights, a word such as NaN is no flag that was left unset.
    may_be_flag = column and not (is_weight and log.columns[column].text(row))
    if values.is_missing[step] and may_be_flag and (advice := steps.flag_advice(column)):
        advice += " in a guard, such as that of count" * is_weight
        problem = f"is empty, and every other is empty or true. {advice}. If it means unknown, give"
        return ModelError(log.about_cell(column, row, f"{problem} {missing_options()}"))
    if values.is_missing[step]:
        return missing_cell(log, column, row, _problem(log, column, row))
    cell = log.columns[column][[row]]
    if has_dates(cell) and column == steps.time_column:
        problem = f'is a point in time. Compare it with one, as in {written(column)}>="2026-03-12"'
    elif has_dates(cell):
        timestamps = option(f"--timestamps '{column}'", f'timestamps="{column}"')
        problem = f"is a point in time. For the time from each row to the next, give {timestamps}"
    else:
        name, text = written(column), cell.text(0)[:60]
        problem = f"{_problem(log, column, row)}. Correct it"
        if where := dropping_option(log, column, row):
            problem += f', compare it as text, as in {name}="{text}", or drop it with {where}'
    return ModelError(log.about_cell(column, row, problem))


def dropping_option(log: Log, column: str, row: int) -> str | None:
    """Return the option that drops the rows with this cell, if a guard can name the cell."""
    text = log.columns[column].text(row)
    if not column or not text.isprintable() or '"' in text or len(text) > 60:
        return None
    guard = f'{written(column)} != "{text}"'
    return option(f"--where '{guard}'", f"where='{guard}'")


def _problem(log: Log, column: str, row: int) -> str:
    cells = log.columns[column]
    if "\0" in cells.text(row):
        return "is damaged"
    if isinstance(cells, NativeCells) and isinstance(cells.array[row], np.timedelta64):
        return "is no duration in weeks or less"
    if isinstance(cells, NativeCells) and isinstance(cells.array[row], float | np.floating):
        return "is no finite number"
    return "is neither a number nor true or false"
