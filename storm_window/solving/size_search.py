"""The smallest size at which a threshold is met. Probabilities grow with the size."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from storm_window.solving.probability import certain, probability
from storm_window.solving.sure import sure
from storm_window.solving.task import Task
from storm_window.storm.values import Values
from storm_window.support.errors import LimitError, UnsupportedError
from storm_window.support.limits import MAX_SEARCHED_SIZE, MAX_SEARCHED_STATES
from storm_window.support.numeric.arrays import count_up
from storm_window.support.numeric.rationals import number_text
from storm_window.support.phases import report
from storm_window.windows.condition import Condition
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Sizes

Size = int | Fraction


def _search(
    condition: Condition,
    holds_at: Callable[[Size], bool],
    *,
    must_exist: bool,
    saturates: bool = True,
    best_seen: Callable[[], str] = str,
) -> Size | None:
    sizes: Sizes = condition.signal.sizes
    limit = sizes.most if must_exist else min(MAX_SEARCHED_SIZE * sizes.longest_step, sizes.most)
    saturating = condition.saturating_size() if saturates else None
    low, high = sizes.least - 1, None
    reason = f"the search stops at the size limit of {_text(sizes, limit)}."
    while high is None or high - low > 1:
        if high is None and saturating is not None and low >= saturating:
            return None
        if low >= limit:
            raise LimitError(
                f"no window of size up to {_text(sizes, low)} will do, and it is not proved that "
                f"none does{best_seen()}; {reason} Try a lower threshold, or a sweep over sizes."
            )
        units = min(max(2 * low, low + 1), limit) if high is None else (low + high) // 2
        report(f"trying size {_text(sizes, units)}")
        try:
            low, high = (low, units) if holds_at(sizes.of(units)) else (units, high)
        except LimitError as error:
            if high is not None or low < sizes.least:
                raise
            # The answer may lie short of the size that was too much; look there a few times.
            limit = (low + units) // 2 if units - low > low // 4 else low
            reason = f"at size {_text(sizes, units)}, {error}"
    return sizes.of(high)


def _text(sizes: Sizes, units: int) -> str:
    size = sizes.of(units)
    return f"{size:,}" if isinstance(size, int) else number_text(size)


def _smallest_winning(condition: Condition, wins: Callable[[Size | None], bool]) -> Size | None:
    """Games have a uniform bound: if the bounded one is won, then so is some fixed one."""
    try:
        return _search(condition, wins, must_exist=True) if wins(None) else None
    except UnsupportedError:
        return _search(condition, wins, must_exist=False)


def smallest_sure(task: Task, objective: Objective) -> Size | None:
    return _smallest_winning(
        task.condition(objective),
        lambda size: bool(sure(task, [replace(objective, size=size)]).won[task.starts].all()),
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

    def _values(self, kind: str, size: Size | None) -> Values:
        task = replace(self.task, max_states=self.task.max_states or MAX_SEARCHED_STATES)
        objective = replace(self.objective, kind=kind, size=size)
        return probability(task, [objective], maximise=self.maximise).values

    def _meets(self, values: Values, comparison: str) -> bool:
        everywhere = count_up(len(self.task.starts))
        return values.meets(comparison, self.threshold, everywhere, self.precision)

    def _holds_at(self, size: Size) -> bool:
        values = self._values(self.objective.kind, size)
        holds = self._meets(values, self.comparison)
        self.last_failure = self.last_failure if holds else values
        return holds

    def _is_certain_at(self, size: Size | None) -> bool:
        objective = replace(self.objective, size=size)
        return bool(certain(self.task, [objective], maximise=self.maximise).all())

    def _best_seen(self) -> str:
        if self.last_failure is None:
            return ""
        value = self.last_failure.bounds(self.precision).estimate.min()
        return f" (the best value seen is {float(value)!r})"

    def smallest(self) -> Size | None:
        condition, is_direct = self.task.condition(self.objective), self.objective.is_direct
        if self.comparison.startswith("<") or (self.comparison == ">" and self.threshold == 1):
            least = condition.signal.sizes.least
            return least if self._holds_at(least) else None
        if is_direct and self.threshold == 1:
            return _smallest_winning(condition, self._is_certain_at)
        must_exist = False
        # FW reaches BW at some size, and DFW converges to DBW, which is at most BW.
        for kind in ("DBW", "BW") if is_direct else ("BW",):
            with suppress(UnsupportedError):
                ceiling = self._values(kind, None)
                if not self._meets(ceiling, self.comparison):
                    return None
                must_exist = not is_direct or (kind == "DBW" and self._meets(ceiling, ">"))
                break
        return _search(
            condition,
            self._holds_at,
            must_exist=must_exist,
            saturates=not is_direct,
            best_seen=self._best_seen,
        )
