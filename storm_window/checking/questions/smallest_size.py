"""This module answers `<=?`: the smallest size at which a threshold is met, or a game is won."""

from dataclasses import replace

from storm_window.checking.questions.answer import Answer
from storm_window.checking.questions.open_parameter import OpenParameter
from storm_window.checking.questions.probability import Probability
from storm_window.checking.questions.question import Description, Question
from storm_window.checking.questions.request import Request
from storm_window.checking.questions.sure import Sure
from storm_window.checking.questions.threshold import Threshold, aim_of
from storm_window.checking.searches.smallest_size import SizeSearch, smallest_sure
from storm_window.support.errors import PlacedError
from storm_window.syntax.queries.query import Query, asks_size


class SmallestSize(OpenParameter):
    """This question asks for the smallest size of one window."""

    nothing_to_verify = "no size meets this query, so no strategy does. Give a size to judge."

    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        (self.open_objective,) = request.objectives(query.windows)
        self._threshold = Threshold.of(query, request)
        if self._threshold is None and not Sure.accepts(query):
            raise PlacedError(
                "the smallest size needs a threshold to reach, as in Pmax>=0.9 [ DFW<=? ... ].",
                "<=?",
            )

    @staticmethod
    def accepts(query: Query) -> bool:
        return asks_size(query)

    @classmethod
    def describe(cls, query: Query) -> Description:
        return Description("size")

    def search(self) -> Question | None:
        query, request, objective = self.query, self.request, self.open_objective
        task = request.initial_task
        if self._threshold is None:
            size = smallest_sure(task, objective)
            return None if size is None else Sure(query, request, [replace(objective, size=size)])
        request.require_numbers("a threshold")
        comparison, bound = self._threshold
        aim = aim_of(query, request)
        search = SizeSearch(task, objective, aim, comparison, bound, request.precision)
        if (size := search.smallest()) is None:
            return None
        # The search has solved only for the values at the initial states.
        solved = None if request.needs_strategy or request.all_states else search.found
        return Probability(query, request, [replace(objective, size=size)], solved)

    def with_parameter(self, answer: Answer) -> Answer:
        return replace(answer, size=self.objectives[0].size)
