"""This module holds what the searches for a size and for a threshold share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from storm_window.checking.questions.answer import Answer, Verdict
from storm_window.checking.questions.question import Question, SingleQuestion, Solution
from storm_window.strategy.chain import Chain
from storm_window.strategy.picks import Picks
from storm_window.support.errors import QueryError
from storm_window.support.lazy import cached
from storm_window.windows.signal import Objective


class OpenParameter(SingleQuestion):
    """This question has `?` for a parameter of its window, and is a plain one once that is found.

    Attributes:
        nothing_to_verify: The error for `verify` if no value of the parameter meets the query.
        open_objective: The objective, with its parameter still open.
    """

    nothing_to_verify: ClassVar[str]
    open_objective: Objective

    @abstractmethod
    def search(self) -> Question | None:
        """Return the same question at the best parameter, or None if none meets the query."""

    @abstractmethod
    def with_parameter(self, answer: Answer) -> Answer:
        """Add the parameter that was found to the plain question's answer."""

    @cached
    def _settled(self) -> Question | None:
        return self.search()

    @property
    def objectives(self) -> Sequence[Objective]:
        return [self.open_objective] if self._settled is None else self._settled.objectives

    def solve(self) -> Solution:
        if self._settled is None:
            return Solution(Answer(holds=False))
        answer, strategy = self._settled.solve()
        return Solution(self.with_parameter(answer), strategy)

    def verify(self, chain: Chain) -> Verdict:
        if self._settled is None:
            raise QueryError(self.nothing_to_verify)
        return self._settled.verify(chain)

    def picks(self, chain: Chain) -> Picks | None:
        return None if self._settled is None else self._settled.picks(chain)
