"""This module answers `Emin` of `FW<=?`."""

from storm_window.checking.questions.quantity import Quantity
from storm_window.checking.questions.question import Description
from storm_window.checking.questions.request import Request
from storm_window.checking.searches.component_sizes import least_expected_size
from storm_window.engine import Optimum, Values
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier import achieved
from storm_window.support.errors import PlacedError
from storm_window.syntax.queries.query import Query, asks_size
from storm_window.windows.signal import Objective


class ExpectedSize(Quantity):
    """This question asks for the least expectation of the smallest size that a run satisfies."""

    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        self._objectives = request.objectives(query.windows)
        if self._objectives[0].kind != "FW" or not asks_size(query) or query.operator != "Emin":
            raise PlacedError(
                "Emin asks for an expected size, as in Emin=? [ FW<=? ... ]; or, like Emax, for "
                "an expected number, as in Emax=? [ FW<=5 mp() >= ? ].",
                query.operator,
            )
        request.require_numbers("an expected size")

    @staticmethod
    def accepts(query: Query) -> bool:
        return query.operator.startswith("E")

    @staticmethod
    def measure(query: Query) -> str:
        return "expected size"

    @classmethod
    def describe(cls, query: Query) -> Description:
        return super().describe(query)._replace(axis="expected window size")

    @property
    def objectives(self) -> list[Objective]:
        return self._objectives

    def optimum(self, request: Request) -> Optimum[Values]:
        return least_expected_size(request.task, self.objectives[0])

    def achieved(self, chain: Chain) -> Values:
        return achieved.expected_size(chain, self.objectives[0])
