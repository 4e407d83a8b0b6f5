"""This module answers `Emax` and `Emin` with `?` as a condition's threshold."""

from storm_window.checking.questions.best_number import (
    BestNumber,
    objective_without_number,
    scores_of,
)
from storm_window.checking.questions.quantity import Quantity
from storm_window.checking.questions.request import Request
from storm_window.checking.searches.expected_number import aim_for_scores, expected_number
from storm_window.engine import Aim, Optimum, Values
from storm_window.mdp.weights import Weights
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier.numbers import AchievedNumber
from storm_window.support.errors import QueryError, UnsupportedError
from storm_window.syntax.queries.query import Query
from storm_window.windows.signal import Objective, paid_by
from storm_window.windows.timed import time_can_stop


class ExpectedNumber(Quantity):
    """This question asks for the expectation of the best threshold that a run itself satisfies."""

    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        self._objective = objective_without_number(query, request)
        clock = self._objective.signal.clock
        if clock is not None and time_can_stop(request.model.arena, clock):
            raise UnsupportedError(
                "time can stop, and a run on which no more stretches end has no best number. Give "
                "every cycle a time, or ask for a probability to reach, as in Pmax>=0.9."
            )

    @staticmethod
    def accepts(query: Query) -> bool:
        return query.operator.startswith("E") and BestNumber.accepts(query)

    @staticmethod
    def measure(query: Query) -> str:
        return "expected number"

    @property
    def objectives(self) -> list[Objective]:
        """There is none to watch, since no window has a threshold that it could fail."""
        return []

    @property
    def paid(self) -> list[Weights]:
        return paid_by([self._objective])

    def optimum(self, request: Request) -> Optimum[Values]:
        objective = self._objective
        scores = scores_of(objective, request.model.arena.states)
        spoils = aim_for_scores(self.aim, scores) is Aim.MIN
        if request.needs_strategy and objective.is_bounded and spoils:
            raise QueryError("there is no strategy that works against BW. Ask for FW at some size.")
        return expected_number(request.task, objective, scores, self.aim)

    def achieved(self, chain: Chain) -> Values:
        scores = scores_of(self._objective, chain.graph.states)
        return AchievedNumber(chain, self._objective, scores)
