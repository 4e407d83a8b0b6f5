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


def no_value(steps: Steps, column: str, step: int) -> ModelError:
    """Return the error for a step that has no truth or number in a column."""
    log, row = steps.log, int(steps.rows[step])
    if steps.is_lost(step):
        return ModelError(
            f"{log.name}, {steps.place(step)}: a lost packet has no value in {column}. Rule it "
            f'out, as in "{LOST}" | {written(column)}>100, or give {missing_options()}.'
        )
    values = steps.values(column)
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
        if text.isprintable() and '"' not in text and column:
            where = option(f"--where '{name} != \"{text}\"'", f"where='{name} != \"{text}\"'")
            problem += f', compare it as text, as in {name}="{text}", or drop it with {where}'
    return ModelError(log.about_cell(column, row, problem))


def _problem(log: Log, column: str, row: int) -> str:
    cells = log.columns[column]
    if "\0" in cells.text(row):
        return "is damaged"
    if isinstance(cells, NativeCells) and isinstance(cells.array[row], np.timedelta64):
        return "is no duration in weeks or less"
    if isinstance(cells, NativeCells) and isinstance(cells.array[row], float | np.floating):
        return "is no finite number"
    return "is neither a number nor true or false"
