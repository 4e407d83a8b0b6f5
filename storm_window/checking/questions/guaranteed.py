"""This module answers `multi` of one classical part, under guarantees that are always kept."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.checking.questions.answer import Answer
from storm_window.checking.questions.classical import Classical, is_average
from storm_window.checking.questions.multi import MultiQuestion, aim_in_multi
from storm_window.checking.questions.question import Solution
from storm_window.checking.questions.request import Request
from storm_window.support.errors import UnsupportedError
from storm_window.support.numeric.arrays import indices
from storm_window.syntax.queries.query import Multi


class Guaranteed(MultiQuestion):
    """This question is its classical part, on the safe part of the product with the guarantees."""

    def __init__(self, query: Multi, request: Request) -> None:
        super().__init__(query, request)
        if len(self.others) > 1 or not isinstance(self.others[0], Classical):
            raise UnsupportedError(
                "this multi is not supported here. A classical part other than LRA and S needs "
                "every other part to be P>=1 of DFW or DSW."
            )
        self._part = self.others[0]

    @staticmethod
    def accepts(query: Multi) -> bool:
        """Say whether the query is of this kind, or has a part that no other kind takes."""
        classical = [part for part in query.queries if not part.windows]
        if not all(map(is_average, classical)):
            return True
        return len(classical) == 1 and all(
            (part.comparison, part.threshold) == (">=", Fraction(1))
            and all(window.is_direct for window in part.windows)
            for part in query.queries
            if part.windows
        )

    def solve(self) -> Solution:
        request, part = self.request, self._part
        values = None
        if request.wants_values:
            values = np.full(len(request.task.starts), None if request.exact else math.nan)
        not_met = Solution(Answer(holds=False if part.threshold else None, values=values))
        if (guarantee := self.guarantee()) is None:
            return not_met
        optimum = part.optimum_on(guarantee.task, guarantee.product.branch, aim_in_multi(part))
        # The guarantee's task has only the starts that are kept.
        kept = guarantee.kept
        initial = indices(np.cumsum(kept)[request.initial] - 1).clip(0)
        answer = part.judged(optimum.values, initial)
        if values is not None:
            values[kept] = answer.values
        if not kept[request.initial].all():
            return not_met
        on_the_model = optimum.in_parent(guarantee.product)
        answer = replace(answer, values=values, unfolded_states=on_the_model.unfolded_states)
        return Solution(answer, on_the_model.strategy)
