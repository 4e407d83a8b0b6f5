"""multi with one classical part, under guarantees that direct objectives are always kept."""

import math
from dataclasses import replace

import numpy as np

from storm_window.query.formulas import LongRun
from storm_window.query.syntax import Multi, Query
from storm_window.questions.answer import Answer
from storm_window.questions.classical import Classical
from storm_window.questions.multi import MultiQuestion
from storm_window.questions.question import Solution
from storm_window.questions.request import Request
from storm_window.support.errors import UnsupportedError
from storm_window.support.numeric.arrays import indices


class Guaranteed(MultiQuestion):
    def __init__(self, query: Multi, request: Request) -> None:
        super().__init__(query, request)
        if len(self.others) > 1 or not isinstance(self.others[0], Classical):
            raise UnsupportedError(
                "this multi is not supported here. A classical part other than LRA needs every "
                "other part to be P>=1 of DFW or DSW."
            )
        self._part = self.others[0]

    @staticmethod
    def accepts(query: Query | Multi) -> bool:
        if not isinstance(query, Multi):
            return False
        classical = [part for part in query.queries if not part.windows]
        are_sure = all(
            (part.comparison, part.threshold) == (">=", 1)
            and all(w.is_direct for w in part.windows)
            for part in query.queries
            if part.windows
        )
        has_others = any(not isinstance(part.objective, LongRun) for part in classical)
        return has_others or (are_sure and len(classical) == 1)

    def solve(self) -> Solution:
        request, part = self.request, self._part
        values = (
            np.full(len(request.task.starts), None if request.exact else math.nan)
            if request.wants_values
            else None
        )
        lost = Solution(Answer(holds=False if part.threshold else None, values=values))
        if (guarantee := self.guarantee()) is None:
            return lost
        optimum = part.optimum_on(
            guarantee.task, guarantee.product.branch, maximise=self.wants_more(part)
        )
        kept = guarantee.kept
        answer = part.judged(optimum.values, indices(np.cumsum(kept)[request.initial] - 1).clip(0))
        if values is not None:
            values[kept] = answer.values
        if not kept[request.initial].all():
            return lost
        states = optimum.unfolded_states or guarantee.task.arena.states
        answer = replace(answer, values=values, unfolded_states=states)
        return Solution(answer, optimum.in_parent(guarantee.product).strategy)
