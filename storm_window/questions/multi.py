"""What both kinds of multi share: their parts, their guarantees, and judging a strategy."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from storm_window.engine import (
    EventProbability,
    Precision,
    Values,
)
from storm_window.model.weights import Weights
from storm_window.query.syntax import Multi, Query, asked
from storm_window.questions.answer import Answer, Verdict, allowed_loss, verdict_of
from storm_window.questions.classical import Classical
from storm_window.questions.probability import Probability
from storm_window.questions.quantity import Quantity
from storm_window.questions.question import Facts, Question
from storm_window.questions.request import Request
from storm_window.questions.threshold import Threshold
from storm_window.solving.conjunction import require_sizes
from storm_window.solving.multi.guarantee import Guarantee, guarantee
from storm_window.strategy.chain import Chain
from storm_window.support.errors import LimitError, QueryError
from storm_window.support.limits import MAX_MULTI_PARTS
from storm_window.windows.signal import Objective


def _kind_of(part: Query) -> type[Probability] | type[Classical]:
    return Probability if part.windows else Classical


class MultiQuestion(Question):
    def __init__(self, query: Multi, request: Request) -> None:
        super().__init__(query, request)
        request.require_numbers("multi")
        if len(query.queries) > MAX_MULTI_PARTS:
            raise LimitError(f"multi takes at most {MAX_MULTI_PARTS} parts. Join some with &.")
        if not all(part.operator[0] in "PRT" for part in query.queries):
            raise QueryError("the parts of multi are probabilities or costs. Use P or R in each.")
        self.parts: list[Quantity] = [_kind_of(part)(part, request) for part in query.queries]
        require_sizes(self.objectives)
        self.guarantees = [part for part in self.parts if _is_guarantee(part)]
        self.others = [part for part in self.parts if part not in self.guarantees]

    @property
    def objectives(self) -> list[Objective]:
        return [objective for part in self.parts for objective in part.objectives]

    @property
    def paid(self) -> list[Weights]:
        return [weights for part in self.parts for weights in part.paid]

    def guarantee(self) -> Guarantee | None:
        """None if it cannot be kept from any start."""
        with self.request.refusing_stalls("multi"):
            return guarantee(
                self.request.task, [own for part in self.guarantees for own in part.objectives]
            )

    @staticmethod
    def wants_more(part: Quantity) -> bool:
        """A threshold bounds the one controller's value, whether it says max or min."""
        return (
            not part.threshold.is_upper
            if part.threshold
            else part.maximise and "min" not in part.query.operator
        )

    def verify(self, chain: Chain) -> Verdict:
        if len(asked(self.query)) > 1:
            raise QueryError("a curve has no single strategy. Leave one =? in multi.")
        achieved = [(part, part.achieved(chain)) for part in self.parts]
        faults = tuple(
            f"it does not meet {part.query}"
            for part, values in achieved
            if part.threshold and not self._is_met(part, values)
        )
        for part, values in achieved:
            if not part.threshold:
                listing = replace(self.request, lists_values=True)
                best = type(self)(self.query, listing).solve().answer
                can_be_best = not faults and best.value is not None
                holds = can_be_best and self._is_as_good(part, values, best.values)
                return replace(verdict_of(part.judged(values), holds, best), faults=faults)
        return Verdict(holds=not faults, faults=faults)

    def _is_met(self, part: Any, values: Values) -> bool:
        """To within the precision; but a probability of 0 or 1 is never a matter of rounding."""
        request, threshold = self.request, part.threshold
        if request.exact or (part.query.operator[0] == "P" and threshold.bound in (0, 1)):
            return bool(threshold.is_met(values, request, request.initial))
        bound, is_upper = threshold.bound, threshold.is_upper
        if isinstance(values, EventProbability) and bound > Fraction(1, 2):
            # What counts is how often it fails.
            values, bound, is_upper = values.complement(), 1 - bound, not is_upper
        precision = values.attainable(Precision.of(request.precision))
        lower, _, upper = values.bounds(precision)
        slack = precision.tolerance(bound)
        return bool((lower <= bound + slack if is_upper else upper >= bound - slack).all())

    def _is_as_good(self, part: Quantity, own: Values, best: Any) -> bool:
        """At each initial state. A strict threshold can leave a supremum, which none attains."""
        sign, request = 1 if self.wants_more(part) else -1, self.request
        if request.exact and not any(p.comparison in (">", "<") for p in self.query.queries):
            return bool((sign * own.exact() >= sign * best).all())
        precision = Precision.of(request.precision)
        (lower, _, upper), best = own.bounds(precision), best.astype(float)
        slack = allowed_loss(best, own.attainable(precision))
        return bool((upper >= best - slack if sign > 0 else lower <= best + slack).all())

    @classmethod
    def measure(cls, query: Any) -> str:
        part = next(
            iter(asked(query) or [own for own in query.queries if not own.windows] or query.queries)
        )
        return _kind_of(part).measure(part)

    @classmethod
    def facts(cls, query: Any, answer: Answer) -> Facts:
        return super().facts(query, answer) or [
            (cls.measure(query), "none: the thresholds cannot be met")
        ]

    @classmethod
    def columns(cls, query: Any) -> list[str]:
        if len(asked(query)) > 1:
            raise QueryError(
                "a sweep has one value for each point, not a curve. Leave one =? in multi."
            )
        return [] if asked(query) else ["holds"]

    @classmethod
    def plotted(cls, query: Any) -> tuple[str, str]:
        return super().plotted(query) if asked(query) else ("holds", "holds (1) or not (0)")


def _is_guarantee(part: Quantity) -> bool:
    is_direct = bool(part.query.windows) and all(own.is_direct for own in part.objectives)
    return is_direct and part.threshold == Threshold(">=", Fraction(1))
