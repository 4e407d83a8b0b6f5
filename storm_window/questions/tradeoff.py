"""multi: what one controller can achieve for several objectives together."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from storm_window.query.syntax import Multi, Query, windows_of
from storm_window.questions.answer import Answer, Verdict, json_exact, json_number
from storm_window.questions.question import Facts, Question, Solution
from storm_window.questions.request import Request
from storm_window.questions.threshold import Threshold, maximises
from storm_window.solving.conjunction import require_sizes
from storm_window.solving.frontier import Part, frontiers
from storm_window.strategy.machine import MealyMachine
from storm_window.support.errors import LimitError, QueryError
from storm_window.support.limits import MAX_MULTI_PARTS
from storm_window.support.numeric.arrays import objects
from storm_window.support.numeric.rationals import inexact, outward
from storm_window.support.numeric.text import value_text
from storm_window.windows.signal import Objective

_NO_STRATEGY = "multi has no single pure strategy. Use one objective, or & for several."


def _asked(query: Multi) -> int:
    return sum(part.threshold is None for part in query.queries)


class Tradeoff(Question):
    def __init__(self, query: Multi, request: Request) -> None:
        super().__init__(query, request)
        request.require_numbers("multi")
        if len(query.queries) > MAX_MULTI_PARTS:
            raise LimitError(f"multi takes at most {MAX_MULTI_PARTS} parts. Join some with &.")
        if not all(part.operator.startswith("P") for part in query.queries):
            raise QueryError("the parts of multi are probabilities. Use Pmax, Pmin or P in each.")
        self._parts = [self._part(part) for part in query.queries]
        require_sizes(self.objectives)
        if _asked(query) > 2:
            raise QueryError("multi takes at most two =?, for a curve. Give the others thresholds.")
        if _asked(query) == 2 and len(request.task.starts) > 1:
            raise QueryError("a Pareto curve is for one state. Give the model one initial state.")

    def _part(self, query: Query) -> Part:
        objectives = self.request.objectives(windows_of(query.objective))
        if threshold := Threshold.of(query, self.request):
            is_strict = threshold.comparison in (">", "<")
            return Part(objectives, not threshold.is_upper, threshold.bound, is_strict)
        return Part(objectives, maximises(query, self.request) and query.operator != "Pmin")

    @staticmethod
    def accepts(query: Query | Multi) -> bool:
        return isinstance(query, Multi)

    @property
    def objectives(self) -> list[Objective]:
        return [objective for part in self._parts for objective in part.objectives]

    def solve(self) -> Solution:
        request = self.request
        if request.needs_strategy:
            raise QueryError(_NO_STRATEGY)
        with request.refusing_stalls("multi"):
            found = [f if f.is_feasible() else None for f in frontiers(request.task, self._parts)]
        number: Callable[[Fraction], Any] = Fraction if request.exact else inexact
        if _asked(self.query) == 2:
            corners = found[0].corners() if found[0] else []
            return Solution(Answer(points=[(number(x), number(y)) for x, y in corners]))
        if _asked(self.query) == 0:
            feasible = np.array([frontier is not None for frontier in found])
            holds = bool(feasible[request.initial].all())
            return Solution(Answer(holds=holds, values=feasible if request.all_states else None))
        best, values = [frontier.value() if frontier else None for frontier in found], None
        if request.all_states:
            values = objects([None if value is None else number(value) for value in best])
            values = values if request.exact else values.astype(float)
        reached = [value for start in request.initial if (value := best[start]) is not None]
        if len(reached) < len(request.initial):
            return Solution(Answer(values=values))
        least, (lower, upper) = number(min(reached)), outward(min(reached))
        ends = (least, number(max(reached))) if len(reached) > 1 else None
        return Solution(
            Answer(value=least, lower=lower, upper=upper, values=values, initial_range=ends)
        )

    def verify(self, machine: MealyMachine) -> Verdict:
        raise QueryError(_NO_STRATEGY)

    @classmethod
    def facts(cls, answer: Answer) -> Facts:
        corners = [("corner", ", ".join(map(value_text, point))) for point in answer.points or []]
        return super().facts(answer) + corners or [
            (cls.measure, "none: the thresholds cannot be met")
        ]

    @classmethod
    def json(cls, answer: Answer) -> dict[str, Any]:
        entry = super().json(answer)
        if answer.points is not None:
            entry["points"] = [list(map(json_number, point)) for point in answer.points]
            if any(isinstance(x, Fraction) for x, _ in answer.points):
                entry["exact_points"] = [list(map(json_exact, point)) for point in answer.points]
        return entry

    @classmethod
    def columns(cls, query: Any) -> list[str]:
        if _asked(query) > 1:
            raise QueryError(
                "a sweep has one value for each point, not a curve. Leave one =? in multi."
            )
        return [] if _asked(query) else ["holds"]

    @classmethod
    def plotted(cls, query: Any) -> tuple[str, str]:
        return super().plotted(query) if _asked(query) else ("holds", "holds (1) or not (0)")

    @classmethod
    def minimised(cls, query: Any) -> list[bool]:
        return [part.operator.endswith("min") for part in query.queries if part.threshold is None]
