"""This module remembers the line of each row of a file, for messages."""

import numpy as np

from storm_window.support.numeric.arrays import Array


class RowLines:
    """Row lines keep only the rows whose line does not follow that of the row before."""

    def __init__(self) -> None:
        self.rows = 0
        self._jumps: list[Array] = []
        self._leads: list[Array] = []

    def add(self, lines: Array) -> None:
        """Add the next rows, given their lines."""
        leads = lines - np.arange(self.rows, self.rows + len(lines))
        jumps = np.flatnonzero(np.diff(leads, prepend=-1))
        self._jumps.append(jumps + self.rows)
        self._leads.append(leads[jumps])
        self.rows += len(lines)

    def place(self, row: int) -> str:
        jump = np.searchsorted(np.concatenate(self._jumps), row, "right") - 1
        return f"row {row} (line {row + np.concatenate(self._leads)[jump]})"
