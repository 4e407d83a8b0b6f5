"""This module answers `?` as a condition's threshold: the best one that can be promised.

A window's mean, sum or streak can take only finitely many values, so bisection over those finds it.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from storm_window.checking.questions.answer import Answer
from storm_window.checking.questions.open_parameter import OpenParameter
from storm_window.checking.questions.probability import Probability
from storm_window.checking.questions.question import Description, Question
from storm_window.checking.questions.request import Request
from storm_window.checking.questions.sure import Sure
from storm_window.checking.questions.threshold import Threshold
from storm_window.checking.searches.expected_number import threshold_signal
from storm_window.support.errors import PlacedError, UnsupportedError
from storm_window.support.numeric.ratios import magnitude
from storm_window.support.numeric.text import value_text
from storm_window.support.phases import report
from storm_window.syntax.queries.objectives import Count, MeanPayoff, Streak, Sum
from storm_window.syntax.queries.query import Query, asks_size
from storm_window.windows.numbers import Scores
from storm_window.windows.signal import Objective
from storm_window.windows.timed import time_can_stop


def objective_without_number(query: Query, request: Request) -> Objective:
    """Read the query's one window off the model, with 0 in place of its `?`."""
    (window,) = query.windows
    is_deadline_in_time = window.clock is not None and not window.is_sliding
    if is_deadline_in_time or window.kind == "DBW" or asks_size(query):
        message = (
            "the best number is for BW, DSW and SW, or for DFW and FW at a given size in steps."
        )
        raise PlacedError(message, window.kind)
    request.require_numbers("the best number")
    assert isinstance(window.condition, MeanPayoff | Sum | Count | Streak)
    condition = replace(window.condition, threshold=Fraction(0))
    return request.objectives([replace(window, condition=condition)])[0]


def scores_of(objective: Objective, states: int) -> Scores:
    """Return the thresholds that make a difference, in a model with this many states."""
    return threshold_signal(objective).scores(objective.size, states)


class BestNumber(OpenParameter):
    """This question asks for the best threshold of one window's condition."""

    nothing_to_verify = "no number meets this query, so no strategy does. Give one to judge."

    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        self.open_objective = objective_without_number(query, request)
        self._scores = scores_of(self.open_objective, request.model.arena.states)
        self._best_score = self._scores.least
        threshold = Threshold.of(query, request)
        is_trivial = threshold == Threshold(">=", Fraction(0))
        if not Sure.accepts(query) and (threshold is None or threshold.is_upper or is_trivial):
            raise PlacedError(
                "the best number needs a probability to reach, as in Pmax>=0.9. "
                "For its expectation, use Emax=?.",
                query.operator,
            )

    @staticmethod
    def accepts(query: Query) -> bool:
        return len(query.windows) == 1 and query.windows[0].asks_threshold

    @classmethod
    def describe(cls, query: Query) -> Description:
        return Description("threshold")

    def _at(self, score: Fraction, request: Request) -> Probability | Sure:
        kind = Sure if Sure.accepts(self.query) else Probability
        return kind(self.query, request, [self._scores.objective(self.open_objective, score)])

    def search(self) -> Question | None:
        scores = self._scores
        verdict_only = replace(self.request, all_states=False, needs_strategy=False)

        def holds(score: Fraction) -> bool:
            report(f"trying {value_text(score * scores.unit)}")
            return self._at(score, verdict_only).holds()

        low, high = scores.least, scores.beyond
        if self.open_objective.signal.clock is not None:
            low, high = self._range_from_zero(holds)
        while (score := scores.between(low, high)) is not None:
            low, high = (score, high) if holds(score) else (low, score)
        if low <= scores.least and not holds(low):
            return None
        self._best_score = low
        return self._at(low, self.request)

    def _range_from_zero(self, holds: Callable[[Fraction], bool]) -> tuple[Fraction, Fraction]:
        """Return two scores around the best, for a sliding window in time.

        Far more steps could fit in a stretch than usually do, and a monitor grows fast with the sum
        that it must follow. So the search moves out from 0, by about one step's weight at a time.
        It ends past the range of the scores, which bounds every stretch unless time can stop.
        """
        scores, signal = self._scores, threshold_signal(self.open_objective)
        stride = max(magnitude(signal.letters), 1)
        direction = 1 if holds(Fraction(0)) else -1
        near = Fraction(0)
        while scores.least <= near <= scores.most:
            far = near + direction * max(stride, abs(near) // 4)
            if holds(far) != (direction > 0):
                return min(near, far), max(near, far)
            near = far
        assert signal.clock is not None
        if time_can_stop(self.request.model.arena, signal.clock):
            raise UnsupportedError(
                f"the query {'holds' if direction > 0 else 'fails'} even at "
                f"{value_text(near * scores.unit)}, since time can stop: a stretch may never end, "
                "or have any number of steps. Give every cycle a time, or give a number."
            )
        return near, near

    def with_parameter(self, answer: Answer) -> Answer:
        return replace(answer, threshold=self._best_score * self._scores.unit)
