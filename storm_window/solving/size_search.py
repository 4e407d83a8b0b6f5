"""The smallest size at which a threshold is met. Probabilities grow with the size."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from storm_window.solving import direct
from storm_window.solving.probability import probability
from storm_window.solving.sure import sure
from storm_window.solving.task import Task
from storm_window.storm.values import Values
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_SEARCHED_SIZE, MAX_SEARCHED_STATES, MAX_WINDOW_SIZE
from storm_window.support.numeric.arrays import count_up
from storm_window.support.phases import report
from storm_window.windows.condition import UnsupportedError
from storm_window.windows.signal import Objective


def _search(holds_at: Callable[[int], bool], limit: int, best_seen: Callable[[], str]) -> int:
    low, high, reason = 0, None, f"the search stops at the size limit of {limit:,}."
    while high is None or high - low > 1:
        if low >= limit:
            raise LimitError(
                f"no window of size up to {low:,} will do, and it is not proved that none does"
                f"{best_seen()}; {reason} Try a lower threshold, or a sweep over sizes."
            )
        size = min(2 * low or 1, limit) if high is None else (low + high) // 2
        report(f"trying size {size}")
        try:
            low, high = (low, size) if holds_at(size) else (size, high)
        except LimitError as error:
            if high is not None or not low:
                raise
            # The answer may lie short of the size that was too much; look there a few times.
            limit = (low + size) // 2 if size - low > low // 4 else low
            reason = f"at size {size:,}, {error}"
    return high


def _smallest_winning(wins: Callable[[int | None], bool]) -> int | None:
    """Games have a uniform bound: if the bounded one is won, then so is some fixed one."""
    try:
        return _search(wins, MAX_WINDOW_SIZE, str) if wins(None) else None
    except UnsupportedError:
        return _search(wins, MAX_SEARCHED_SIZE, str)


def smallest_sure(task: Task, objective: Objective) -> int | None:
    return _smallest_winning(
        lambda size: bool(sure(task, [replace(objective, size=size)]).won[task.starts].all())
    )


@dataclass
class SizeSearch:
    task: Task
    objective: Objective
    maximise: bool
    comparison: str
    threshold: Fraction
    precision: float
    last_failure: Values | None = None

    def _values(self, kind: str, size: int | None) -> Values:
        task = replace(self.task, max_states=self.task.max_states or MAX_SEARCHED_STATES)
        objective = replace(self.objective, kind=kind, size=size)
        return probability(task, [objective], maximise=self.maximise).values

    def _meets(self, values: Values, comparison: str) -> bool:
        everywhere = count_up(len(self.task.starts))
        return values.meets(comparison, self.threshold, everywhere, self.precision)

    def _holds_at(self, size: int) -> bool:
        values = self._values(self.objective.kind, size)
        holds = self._meets(values, self.comparison)
        self.last_failure = self.last_failure if holds else values
        return holds

    def _is_certain_at(self, size: int | None) -> bool:
        objective = replace(self.objective, size=size)
        return bool(direct.certain(self.task, objective, maximise=self.maximise).all())

    def _best_seen(self) -> str:
        if self.last_failure is None:
            return ""
        value = self.last_failure.bounds(self.precision).estimate.min()
        return f" (the best value seen is {float(value)!r})"

    def smallest(self) -> int | None:
        if self.comparison.startswith("<") or (self.comparison == ">" and self.threshold == 1):
            return 1 if self._holds_at(1) else None
        if self.objective.is_direct and self.threshold == 1:
            return _smallest_winning(self._is_certain_at)
        limit = MAX_SEARCHED_SIZE
        # FW reaches BW at some size, and DFW converges to DBW, which is at most BW.
        for kind in ("DBW", "BW") if self.objective.is_direct else ("BW",):
            with suppress(UnsupportedError):
                ceiling = self._values(kind, None)
                if not self._meets(ceiling, self.comparison):
                    return None
                if not self.objective.is_direct or (kind == "DBW" and self._meets(ceiling, ">")):
                    limit = MAX_WINDOW_SIZE
                break
        return _search(self._holds_at, limit, self._best_seen)
