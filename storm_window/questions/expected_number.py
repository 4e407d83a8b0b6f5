"""Emax and Emin with `?` as a condition's number: the expected best number of the run itself."""

from typing import Any

from storm_window.engine import (
    Optimum,
    Values,
)
from storm_window.model.weights import Weights
from storm_window.query.syntax import Multi, Query
from storm_window.questions.best_number import BestNumber, scores_of, unnumbered
from storm_window.questions.quantity import Quantity
from storm_window.questions.request import Request
from storm_window.solving.best_number import expected_number
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier.numbers import AchievedNumber
from storm_window.support.errors import QueryError
from storm_window.windows.signal import Objective, paid_by


class ExpectedNumber(Quantity):
    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        self._objective: Objective = unnumbered(query, request)

    @staticmethod
    def accepts(query: Query | Multi) -> bool:
        return isinstance(query, Query) and query.operator[0] == "E" and BestNumber.accepts(query)

    @property
    def objectives(self) -> list[Objective]:
        """None has a number that it could fail."""
        return []

    @property
    def paid(self) -> list[Weights]:
        return paid_by([self._objective])

    def optimum(self, request: Request) -> Optimum[Values]:
        objective, scores = self._objective, scores_of(self._objective, request.model.arena.states)
        if request.needs_strategy and objective.is_bounded and self.maximise != (scores.unit > 0):
            raise QueryError("there is no strategy that works against BW. Ask for FW at some size.")
        return expected_number(request.task, objective, scores, maximise=self.maximise)

    def achieved(self, chain: Chain) -> Values:
        return AchievedNumber(
            chain, self._objective, scores_of(self._objective, chain.graph.states)
        )

    @classmethod
    def measure(cls, query: Any) -> str:
        return "expected number"
