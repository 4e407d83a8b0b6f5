"""The smallest size at which a threshold is met. Probabilities grow with the size."""

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from storm_window.engine import (
    EventProbability,
    Optimum,
    Precision,
    Task,
    Values,
)
from storm_window.solving.conditions import condition_on
from storm_window.solving.probability import certain, probability
from storm_window.solving.size_forecast import forecast
from storm_window.solving.sure import sure
from storm_window.support.errors import LimitError, UnsupportedError
from storm_window.support.limits import MAX_SEARCHED_SIZE, MAX_SEARCHED_STATES
from storm_window.support.numeric.arrays import count_up
from storm_window.support.numeric.rationals import number_text
from storm_window.support.phases import report
from storm_window.windows.condition import Condition
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Sizes

Size = int | Fraction
_FORECASTS = 4
# After an unfolding of so many states, a second thread pays and its memory can be spared.
_TWO_AT_ONCE = range(50_000, 2_000_000)


def _search(
    condition: Condition,
    holds_at: Callable[[int], bool],
    *,
    must_exist: bool,
    saturates: bool = True,
    best_seen: Callable[[], str] = str,
    guess: Callable[[], float | None] = lambda: None,
) -> Size | None:
    """Double the size, then bisect; but try the `guess` a few times. Both count in units."""
    sizes: Sizes = condition.signal.sizes
    limit = sizes.most if must_exist else min(MAX_SEARCHED_SIZE * sizes.longest_step, sizes.most)
    saturating = condition.saturating_size() if saturates else None
    low, high, forecasts_left = sizes.least - 1, None, _FORECASTS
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
        if forecasts_left and (expected := guess()) is not None:
            most = units if high is None else high - 1
            hint = math.ceil(min(max(expected, low + 1), most))
            forecasts_left, units = forecasts_left - (hint != units), hint
        report(f"trying size {_text(sizes, units)}")
        try:
            low, high = (low, units) if holds_at(units) else (units, high)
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

    def wins_at(units: int) -> bool:
        return wins(condition.signal.sizes.of(units))

    try:
        return _search(condition, wins_at, must_exist=True) if wins(None) else None
    except UnsupportedError:
        return _search(condition, wins_at, must_exist=False)


def smallest_sure(task: Task, objective: Objective) -> Size | None:
    return _smallest_winning(
        condition_on(task, objective),
        lambda size: bool(sure(task, [replace(objective, size=size)]).won[task.starts].all()),
    )


class _Trial(NamedTuple):
    holds: bool
    estimate: float
    optimum: Optimum[EventProbability]


@dataclass
class SizeSearch:
    task: Task
    objective: Objective
    maximise: bool
    comparison: str
    threshold: Fraction
    precision: float
    # The optimum at the smallest size that has met the threshold so far.
    found: Optimum[EventProbability] | None = None
    _ceiling: float = 1.0
    _seen: dict[int, float] = field(default_factory=dict)
    _tried_ahead: dict[int, Future[_Trial]] = field(default_factory=dict)
    _is_dear: bool = False

    def _optimum(self, kind: str, size: Size | None) -> Optimum[EventProbability]:
        task = replace(self.task, max_states=self.task.max_states or MAX_SEARCHED_STATES)
        objective = replace(self.objective, kind=kind, size=size)
        return probability(task, [objective], maximise=self.maximise)

    def _meets(self, values: Values, comparison: str) -> bool:
        everywhere = count_up(len(self.task.starts))
        return values.meets(comparison, self.threshold, everywhere, self.precision)

    def _estimate(self, values: Values) -> float:
        return float(values.bounds(Precision(self.precision), floats_only=True).estimate.min())

    def _trial(self, units: int) -> _Trial:
        optimum = self._optimum(self.objective.kind, self.objective.signal.sizes.of(units))
        holds = self._meets(optimum.values, self.comparison)
        return _Trial(holds, self._estimate(optimum.values), optimum)

    def _holds_at(self, units: int) -> bool:
        ahead, self._tried_ahead = self._tried_ahead.get(units), {}
        is_last = units - 1 < (self._forecast() or 0) <= units and units - 1 not in self._seen
        with ThreadPoolExecutor(1) as other_core:
            if self._is_dear and is_last and not ahead:
                # If this size is the answer, the one below it must be shown to fail.
                self._tried_ahead[units - 1] = other_core.submit(self._trial, units - 1)
            holds, self._seen[units], optimum = ahead.result() if ahead else self._trial(units)
        self._is_dear = (optimum.unfolded_states or 0) in _TWO_AT_ONCE
        self.found = optimum if holds else self.found
        return holds

    def _forecast(self) -> float | None:
        return forecast(self._seen, float(self.threshold), self._ceiling, self.precision)

    def _is_certain_at(self, size: Size | None) -> bool:
        objective = replace(self.objective, size=size)
        return bool(certain(self.task, [objective], maximise=self.maximise).all())

    def _best_seen(self) -> str:
        return f" (the best value seen is {max(self._seen.values())!r})" if self._seen else ""

    def smallest(self) -> Size | None:
        condition, is_direct = condition_on(self.task, self.objective), self.objective.is_direct
        if self.comparison.startswith("<") or (self.comparison == ">" and self.threshold == 1):
            least = condition.signal.sizes.least
            return least if self._holds_at(least) else None
        if is_direct and self.threshold == 1:
            return _smallest_winning(condition, self._is_certain_at)
        must_exist = False
        # FW reaches BW at some size, and DFW converges to DBW, which is at most BW.
        for kind in ("DBW", "BW") if is_direct else ("BW",):
            with suppress(UnsupportedError):
                ceiling = self._optimum(kind, None).values
                if not self._meets(ceiling, self.comparison):
                    return None
                must_exist = not is_direct or (kind == "DBW" and self._meets(ceiling, ">"))
                self._ceiling = self._estimate(ceiling) if is_direct else 0
                break
        return _search(
            condition,
            self._holds_at,
            must_exist=must_exist,
            saturates=not is_direct,
            best_seen=self._best_seen,
            guess=self._forecast,
        )
