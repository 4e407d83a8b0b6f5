"""This module finds the smallest window size at which a threshold is met, or a game is won.

A probability never falls as the size grows, so the search doubles the size and then bisects.
"""

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from storm_window.checking.conditions import condition_on
from storm_window.checking.objectives.probability import certain_starts, probability
from storm_window.checking.objectives.sure import sure_game
from storm_window.checking.searches.size_forecast import forecast
from storm_window.engine import Aim, EventProbability, Optimum, Precision, Task, Values
from storm_window.support.errors import LimitError, UnsupportedError
from storm_window.support.limits import MAX_SEARCHED_SIZE, MAX_SEARCHED_STATES
from storm_window.support.numeric.arrays import count_up
from storm_window.support.numeric.rationals import number_text
from storm_window.support.phases import report
from storm_window.windows.condition import Condition
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Size, Sizes

_MAX_FORECASTS = 4
# After an unfolding of so many states, a second thread pays and its memory can be spared.
_TWO_AT_ONCE = range(50_000, 2_000_000)


def _search(
    condition: Condition,
    holds_at: Callable[[int], bool],
    *,
    must_exist: bool,
    saturates: bool = True,
    best_seen: Callable[[], str] = lambda: "",
    guess: Callable[[], float | None] = lambda: None,
) -> Size | None:
    """Return the smallest size that holds, or None if it is proved that none does.

    Args:
        condition: It gives the unit in which sizes count.
        holds_at: It tests a size, given in units.
        must_exist: Whether some size is known to hold, so that the search may go on longer.
        saturates: Whether no size past the condition's `saturating_size` makes a difference.
        best_seen: It gives words to add to the error if the search reaches a limit.
        guess: It forecasts the answer in units, which is tried a few times in place of bisection.
    """
    sizes = condition.signal.sizes
    limit = sizes.most if must_exist else min(MAX_SEARCHED_SIZE * sizes.longest_step, sizes.most)
    saturating = condition.saturating_size() if saturates else None
    # The size `low` fails, and `high` holds.
    low, high = sizes.least - 1, None
    forecasts_left = _MAX_FORECASTS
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
            guessed = math.ceil(min(max(expected, low + 1), most))
            if guessed != units:
                forecasts_left -= 1
                units = guessed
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
    """Search for the smallest size that wins a game. Some size does iff the bounded game is won."""

    def wins_at(units: int) -> bool:
        return wins(condition.signal.sizes.of(units))

    try:
        return _search(condition, wins_at, must_exist=True) if wins(None) else None
    except UnsupportedError:
        return _search(condition, wins_at, must_exist=False)


def smallest_sure(task: Task, objective: Objective) -> Size | None:
    """Return the smallest size at which the objective can be kept surely from every start."""

    def wins(size: Size | None) -> bool:
        return bool(sure_game(task, [replace(objective, size=size)]).won[task.starts].all())

    return _smallest_winning(condition_on(task, objective), wins)


class _Trial(NamedTuple):
    """A trial is the probability at one size, and whether it meets the threshold."""

    holds: bool
    estimate: float
    optimum: Optimum[EventProbability]


@dataclass
class SizeSearch:
    """A size search looks for the smallest size at which a probability meets a threshold.

    Attributes:
        found: The optimum at the smallest size that has met the threshold so far.
    """

    task: Task
    objective: Objective
    aim: Aim
    comparison: str
    threshold: Fraction
    precision: float
    found: Optimum[EventProbability] | None = None
    # What the probability tends to as the size grows, and its estimate at each size tried.
    _ceiling: float = 1.0
    _estimates: dict[int, float] = field(default_factory=dict)
    _tried_ahead: dict[int, Future[_Trial]] = field(default_factory=dict)
    _is_worth_a_thread: bool = False

    def smallest(self) -> Size | None:
        """Return the smallest size, or None if it is proved that no size will do."""
        condition, is_direct = condition_on(self.task, self.objective), self.objective.is_direct
        if self.comparison.startswith("<") or (self.comparison == ">" and self.threshold == 1):
            # No greater size can do better than the least.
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
                # FW rises in steps, so it gets no forecast.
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

    def _optimum(self, kind: str, size: Size | None) -> Optimum[EventProbability]:
        task = replace(self.task, max_states=self.task.max_states or MAX_SEARCHED_STATES)
        return probability(task, [replace(self.objective, kind=kind, size=size)], self.aim)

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
        ahead = self._tried_ahead.get(units)
        self._tried_ahead = {}
        below = units - 1
        seems_the_answer = below < (self._forecast() or 0) <= units and below not in self._estimates
        with ThreadPoolExecutor(1) as other_core:
            if self._is_worth_a_thread and seems_the_answer and not ahead:
                # If this size is the answer, the one below it must be shown to fail.
                self._tried_ahead[below] = other_core.submit(self._trial, below)
            trial = ahead.result() if ahead else self._trial(units)
        self._estimates[units] = trial.estimate
        self._is_worth_a_thread = (trial.optimum.unfolded_states or 0) in _TWO_AT_ONCE
        if trial.holds:
            self.found = trial.optimum
        return trial.holds

    def _forecast(self) -> float | None:
        return forecast(self._estimates, float(self.threshold), self._ceiling, self.precision)

    def _is_certain_at(self, size: Size | None) -> bool:
        return bool(certain_starts(self.task, [replace(self.objective, size=size)], self.aim).all())

    def _best_seen(self) -> str:
        if not self._estimates:
            return ""
        return f" (the best value seen is {max(self._estimates.values())!r})"
