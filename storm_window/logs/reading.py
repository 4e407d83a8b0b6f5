"""This module finds the columns that objectives name, and reads just those."""

import os
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import TypeAlias

from storm_window.logs.csv_files import read_csv
from storm_window.logs.frames import PythonLog, read_frame
from storm_window.logs.table import ONLY_COLUMN, Log
from storm_window.support.errors import ModelError
from storm_window.syntax.expressions.tokens import Tokens
from storm_window.syntax.queries.names import names_in
from storm_window.syntax.queries.objectives import Window

LogSource: TypeAlias = str | os.PathLike[str] | PythonLog


def column_names(windows: Sequence[Window], constants: Collection[str]) -> list[str]:
    """Return the names of the columns that these objectives read, in the order of their use.

    ONLY_COLUMN is among them if an objective leaves the name of its weights or priorities out.
    """
    names = []
    for window in windows:
        variables = names_in(window) - {*constants, "true", "false"}
        for word, following in pairwise(token.text for token in Tokens(str(window)).items):
            if word.startswith('"') or (word in variables and following != "("):
                names.append(word.strip('"'))
            elif (word, following) == ("(", ")"):
                names.append(ONLY_COLUMN)
    return list(dict.fromkeys(names))


def read_log(source: LogSource, names: Sequence[str]) -> Log:
    """Read these columns from a file or from Python objects."""
    if isinstance(source, str | os.PathLike):
        log = read_csv(source, names)
    else:
        log = read_frame(source, names)
    if not log.rows:
        raise ModelError(f"{log.name} has no rows. Give a header, and below it a row a step.")
    return log
