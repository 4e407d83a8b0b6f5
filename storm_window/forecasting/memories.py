"""This module lists what a fitted chain may remember of earlier rows, beside its hidden mode.

A memory is a deterministic automaton that reads outcomes. Its state is called the context.
"""

from dataclasses import dataclass, replace

import numpy as np

from storm_window.forecasting.outcomes import HIT, IDLE, MISS, Outcomes
from storm_window.forecasting.periods import aligned, periods_of
from storm_window.support.errors import counted
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Memory:
    """A memory has its automaton, and the words that explain it.

    Attributes:
        following: The next context, for each context and outcome.
        is_allowed: Whether the outcome can come in that context.
        variable: The name of the context in PRISM.
        updates: PRISM's expression for the next context, for each outcome.
        meaning: What the context is, as the object of "remembers".
        initial: The context after many hits, in which a run begins.
        period: The period, if the context is a phase.
    """

    following: Array
    is_allowed: Mask
    variable: str
    updates: tuple[str, ...]
    meaning: str
    initial: int = 0
    period: int | None = None

    @property
    def contexts(self) -> int:
        return len(self.following)

    @property
    def kinds(self) -> int:
        return int(self.following.shape[1])

    def read(self, log: Outcomes) -> tuple[Array, float]:
        """Return the context of each row, and the log-likelihood that it costs to know them."""
        if self.period is not None:
            return aligned(log, self.period)
        contexts = np.empty(log.rows, np.int64)
        _follow(self.following, self.initial, log.values, log.begins_a_run, contexts)
        return contexts, 0.0


@kernel
def _follow(
    following: Array, initial: int, outcomes: Array, begins_a_run: Mask, contexts: Array
) -> None:
    for row in range(len(outcomes)):
        if begins_a_run[row]:
            contexts[row] = initial
        else:
            contexts[row] = following[contexts[row - 1], outcomes[row - 1]]


def _memory(following: list[Array], variable: str, updates: list[str], meaning: str) -> Memory:
    table = np.column_stack(following)
    return Memory(table, np.ones(table.shape, bool), variable, tuple(updates), meaning)


def recent_outcomes(rows: int, kinds: int) -> Memory:
    """Remember the last few outcomes, as the digits of a number."""
    contexts = kinds**rows
    following = [(np.arange(contexts) * kinds + outcome) % contexts for outcome in range(kinds)]
    updates = [f"mod({kinds}*recent+{x}, {contexts})" if rows > 1 else f"{x}" for x in range(kinds)]
    meaning = "the last row" if rows == 1 else f"the last {rows} rows"
    return _memory(following, "recent", updates, meaning)


def rows_since_a_miss(most: int) -> Memory:
    """Remember how long ago the last miss was, which suits misses that keep their distance."""
    quiet = np.arange(most + 1)
    following, updates = [np.minimum(quiet + 1, most), 0 * quiet], [f"min(quiet+1, {most})", "0"]
    meaning = f"the hits since the last miss, up to {most}"
    return replace(_memory(following, "quiet", updates, meaning), initial=most)


def misses_in_a_row(most: int) -> Memory:
    """Remember how long a burst has lasted, which suits bursts of a typical length."""
    burst = np.arange(most + 1)
    following, updates = [0 * burst, np.minimum(burst + 1, most)], ["0", f"min(burst+1, {most})"]
    return _memory(following, "burst", updates, f"the misses in a row, up to {most}")


def waiting_time(most: int, log: Outcomes) -> Memory:
    """Remember how long the oldest request has waited.

    If the log never repeats a waiting request, or always does, the chain does the same. That keeps
    the engine's product small, which has a state for each set of open requests.
    """
    wait, older = np.arange(most + 1), f"min(wait+1, {most})"
    following = [0 * wait, np.minimum(wait + 1, most), np.minimum(wait + 1, most) * (wait > 0)]
    meaning = f"how long a request has waited, up to {counted(most, 'row')}"
    memory = _memory(following, "wait", ["0", older, f"wait=0 ? 0 : {older}"], meaning)
    is_seen = np.bincount(log.values[memory.read(log)[0] > 0], minlength=3) > 0
    is_seen[HIT] = True
    if is_seen[MISS] or is_seen[IDLE]:
        memory.is_allowed[1:] = is_seen
    return memory


def phase(period: int, kinds: int) -> Memory:
    """Remember the place of a row in its period."""
    following = [(np.arange(period) + 1) % period] * kinds
    updates, meaning = (
        [f"mod(phase+1, {period})"] * kinds,
        f"its phase in a period of {period} rows",
    )
    return replace(_memory(following, "phase", updates, meaning), period=period)


def families_for(log: Outcomes) -> list[list[Memory]]:
    """Return the memories that are worth a try, in families of growing length."""
    periodic = [[phase(period, log.kinds)] for period in periods_of(log)]
    if log.kinds == 3:
        waits = [waiting_time(most, log) for most in (1, 2, 4, 8, 16, 32)]
        return [[recent_outcomes(rows, 3) for rows in range(3)], waits, *periodic]
    return [
        [recent_outcomes(rows, 2) for rows in range(5)],
        [rows_since_a_miss(most) for most in (2, 4, 7, 12, 20, 40)],
        [misses_in_a_row(most) for most in (2, 4, 8, 16)],
        *periodic,
    ]
