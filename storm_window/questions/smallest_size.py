"""`<=?`: the smallest size at which a threshold is met, or the objective is kept surely."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from storm_window.query.syntax import Multi, Query, asks_size
from storm_window.questions.answer import Answer, Verdict
from storm_window.questions.probability import Probability
from storm_window.questions.question import Facts, Question, Solution
from storm_window.questions.request import Request
from storm_window.questions.sure import Sure
from storm_window.questions.threshold import Threshold, maximises
from storm_window.solving.size_search import SizeSearch, smallest_sure
from storm_window.strategy.chain import Chain
from storm_window.support.errors import PlacedError, QueryError
from storm_window.support.lazy import cached
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.signal import Objective


class SmallestSize(Question):
    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        (self._unsized,) = request.objectives(query.windows)
        self._threshold = Threshold.of(query, request)
        if self._threshold is None and not Sure.accepts(query):
            message = (
                "the smallest size needs a threshold to reach, as in Pmax>=0.9 [ DFW<=? ... ]."
            )
            raise PlacedError(message, "<=?")

    @staticmethod
    def accepts(query: Query | Multi) -> bool:
        return isinstance(query, Query) and asks_size(query)

    @cached
    def _sized(self) -> Question | None:
        """The same question at the smallest size; None if no size will do."""
        request, task = self.request, self.request.initial_task
        if self._threshold is None:
            size = smallest_sure(task, self._unsized)
            return None if size is None else Sure(self.query, request, self._at(size))
        request.require_numbers("a threshold")
        terms = maximises(self.query, request), *self._threshold, request.precision
        search = SizeSearch(task, self._unsized, *terms)
        if (size := search.smallest()) is None:
            return None
        is_enough = not (request.needs_strategy or request.all_states)
        return Probability(self.query, request, self._at(size), search.found if is_enough else None)

    def _at(self, size: int | Fraction) -> list[Objective]:
        return [replace(self._unsized, size=size)]

    @property
    def objectives(self) -> list[Objective]:
        return [self._unsized] if self._sized is None else [*self._sized.objectives]

    def solve(self) -> Solution:
        if self._sized is None:
            return Solution(Answer(holds=False))
        answer, strategy = self._sized.solve()
        return Solution(replace(answer, size=self.objectives[0].size), strategy)

    def verify(self, chain: Chain) -> Verdict:
        if self._sized is None:
            raise QueryError("no size meets this query, so no strategy does. Give a size to judge.")
        return self._sized.verify(chain)

    @classmethod
    def facts(cls, query: Any, answer: Answer) -> Facts:
        size = "none" if answer.size is None else number_text(Fraction(answer.size))
        return [
            ("smallest size", size),
            *(f for f in super().facts(query, answer) if f[0] != "holds"),
        ]

    @classmethod
    def columns(cls, query: Any) -> list[str]:
        return ["holds", "size"]

    @classmethod
    def plotted(cls, query: Any) -> tuple[str, str]:
        return "size", "smallest window size"
