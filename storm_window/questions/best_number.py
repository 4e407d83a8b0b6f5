"""`?` as a condition's number: the best one that can be promised."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from storm_window.query.syntax import Multi, Query, asks_size
from storm_window.questions.answer import Answer, Verdict, json_exact, json_number
from storm_window.questions.probability import Probability
from storm_window.questions.question import Facts, Question, Solution
from storm_window.questions.request import Request
from storm_window.questions.sure import Sure
from storm_window.questions.threshold import Threshold
from storm_window.strategy.chain import Chain
from storm_window.support.errors import PlacedError, QueryError
from storm_window.support.lazy import cached
from storm_window.support.numeric.text import value_text
from storm_window.support.phases import report
from storm_window.windows.numbers import Scores
from storm_window.windows.signal import Objective


def unnumbered(query: Query, request: Request) -> Any:
    window: Any = query.windows[0]
    if window.clock is not None or window.kind == "DBW" or asks_size(query):
        message = "the best number is for BW, or for DFW, FW, DSW or SW at a given size in steps."
        raise PlacedError(message, window.kind)
    request.require_numbers("the best number")
    return request.objectives([replace(window, condition=replace(window.condition, threshold=0))])[
        0
    ]


def scores_of(objective: Any, states: int) -> Scores:
    scores: Scores = objective.signal.scores(objective.size, states)
    return scores


class BestNumber(Question):
    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        self._unnumbered, threshold = unnumbered(query, request), Threshold.of(query, request)
        self._scores = scores_of(self._unnumbered, request.model.arena.states)
        if not Sure.accepts(query) and (
            threshold is None or threshold.is_upper or threshold == Threshold(">=", Fraction(0))
        ):
            message = (
                "the best number needs a probability to reach, as in Pmax>=0.9. "
                "For its expectation, use Emax=?."
            )
            raise PlacedError(message, query.operator)

    @staticmethod
    def accepts(query: Query | Multi) -> bool:
        windows = query.windows if isinstance(query, Query) else ()
        return len(windows) == 1 and windows[0].asks_threshold

    def _at(self, score: Fraction, request: Request) -> Probability | Sure:
        kind = Sure if Sure.accepts(self.query) else Probability
        return kind(self.query, request, [self._scores.objective(self._unnumbered, score)])

    @cached
    def _best(self) -> Fraction | None:
        scores, plain = self._scores, replace(self.request, all_states=False, needs_strategy=False)
        low, high = scores.least, scores.beyond
        while (score := scores.between(low, high)) is not None:
            report(f"trying {value_text(score * scores.unit)}")
            low, high = (score, high) if self._at(score, plain).holds() else (low, score)
        return low if low > scores.least or self._at(low, plain).holds() else None

    @property
    def objectives(self) -> list[Objective]:
        return [
            self._unnumbered
            if self._best is None
            else self._scores.objective(self._unnumbered, self._best)
        ]

    def solve(self) -> Solution:
        if self._best is None:
            return Solution(Answer(holds=False))
        answer, strategy = self._at(self._best, self.request).solve()
        return Solution(replace(answer, threshold=self._best * self._scores.unit), strategy)

    def verify(self, chain: Chain) -> Verdict:
        if self._best is None:
            raise QueryError("no number meets this query, so no strategy does. Give one to judge.")
        return self._at(self._best, self.request).verify(chain)

    @classmethod
    def facts(cls, query: Any, answer: Answer) -> Facts:
        number = "none" if answer.threshold is None else value_text(answer.threshold)
        return [
            ("best number", number),
            *(f for f in super().facts(query, answer) if f[0] != "holds"),
        ]

    @classmethod
    def json(cls, answer: Answer) -> dict[str, Any]:
        number = answer.threshold
        return super().json(answer) | {
            "threshold": json_number(number),
            "exact_threshold": json_exact(number),
        }

    @classmethod
    def columns(cls, query: Any) -> list[str]:
        return ["holds", "threshold"]

    @classmethod
    def plotted(cls, query: Any) -> tuple[str, str]:
        return "threshold", "best number"
