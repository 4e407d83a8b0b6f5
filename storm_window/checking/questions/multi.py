"""This module holds what both kinds of `multi` share: their parts, and judging a strategy."""

from dataclasses import replace
from fractions import Fraction

from storm_window.checking.multi.achievable import STRICTNESS_LOSS
from storm_window.checking.products.conjunction import require_sizes
from storm_window.checking.products.guarantee import Guarantee, guarantee
from storm_window.checking.questions.answer import Answer, Verdict, verdict_of
from storm_window.checking.questions.classical import Classical
from storm_window.checking.questions.probability import Probability
from storm_window.checking.questions.quantity import Quantity
from storm_window.checking.questions.question import Description, Question
from storm_window.checking.questions.request import Request
from storm_window.checking.questions.summary import allowed_loss
from storm_window.checking.questions.threshold import Threshold, stated_aim
from storm_window.engine import Aim, EventProbability, Precision, Values
from storm_window.mdp.weights import Weights
from storm_window.strategy.chain import Chain
from storm_window.support.errors import LimitError, QueryError
from storm_window.support.limits import MAX_MULTI_PARTS
from storm_window.syntax.queries.query import QUANTITIES, Multi, Query, asked
from storm_window.windows.signal import Objective

NO_SINGLE_STRATEGY = "a curve has no single strategy. Leave one =? in multi."


def _kind_of(part: Query) -> type[Probability] | type[Classical]:
    return Probability if part.windows else Classical


def _is_guarantee(part: Quantity) -> bool:
    is_direct = bool(part.query.windows) and all(each.is_direct for each in part.objectives)
    return is_direct and part.threshold == Threshold(">=", Fraction(1))


def aim_in_multi(part: Quantity) -> Aim:
    """Return what the one controller wants of a part. A threshold decides that, not max or min."""
    if part.threshold:
        return Aim.MIN if part.threshold.is_upper else Aim.MAX
    return stated_aim(part.query) or part.aim


class MultiQuestion(Question):
    """This question has several parts, which one controller must serve together.

    Attributes:
        parts: All its parts.
        guarantees: Those that ask for probability 1 of direct objectives.
        others: The rest.
    """

    query: Multi

    def __init__(self, query: Multi, request: Request) -> None:
        super().__init__(query, request)
        request.require_numbers("multi")
        if len(query.queries) > MAX_MULTI_PARTS:
            raise LimitError(f"multi takes at most {MAX_MULTI_PARTS} parts. Join some with &.")
        if not all(part.operator in QUANTITIES for part in query.queries):
            raise QueryError(
                "the parts of multi are probabilities, costs or shares. Use P, R or S in each. "
                "For a guarantee, write P>=1 in place of Sure."
            )
        self.parts = [_kind_of(part)(part, request) for part in query.queries]
        require_sizes(self.objectives)
        self.guarantees = [part for part in self.parts if _is_guarantee(part)]
        self.others = [part for part in self.parts if part not in self.guarantees]

    @staticmethod
    def describe(query: Multi) -> Description:
        """Say what the query asks for."""
        asking = asked(query)
        classical = [part for part in query.queries if not part.windows]
        first = (asking or classical or query.queries)[0]
        measure = _kind_of(first).measure(first)
        if not asking:
            return Description("holds", measure)
        minimised = tuple(stated_aim(part) is Aim.MIN for part in asking)
        if len(asking) == 1:
            return Description("value", measure, has_verdict=False)
        return Description("points", measure, has_verdict=False, minimised=minimised)

    @property
    def objectives(self) -> list[Objective]:
        return [objective for part in self.parts for objective in part.objectives]

    @property
    def counts_every_window(self) -> bool:
        return any(part.counts_every_window for part in self.parts)

    @property
    def paid(self) -> list[Weights]:
        return [weights for part in self.parts for weights in part.paid]

    def guarantee(self) -> Guarantee | None:
        """Return the safe part of the product with the guarantees, if any start can keep them."""
        objectives = [objective for part in self.guarantees for objective in part.objectives]
        with self.request.refusing_zeno_runs("multi"):
            return guarantee(self.request.task, objectives)

    def verify(self, chain: Chain) -> Verdict:
        if len(asked(self.query)) > 1:
            raise QueryError(NO_SINGLE_STRATEGY)
        achieved = [(part, part.achieved(chain)) for part in self.parts]
        faults = tuple(
            f"it does not meet {part.query}"
            for part, values in achieved
            if part.threshold and not self._meets(values, part.threshold)
        )
        for part, values in achieved:
            if not part.threshold:
                listing = replace(self.request, lists_values=True)
                best = type(self)(self.query, listing).solve().answer
                holds = not faults and self._is_as_good(values, best, aim_in_multi(part))
                return replace(verdict_of(part.judged(values), holds, best), faults=faults)
        return Verdict(holds=not faults, faults=faults)

    def _meets(self, values: Values, threshold: Threshold) -> bool:
        """Judge a threshold to within the precision, but a probability of 0 or 1 exactly."""
        request, bound, is_upper = self.request, threshold.bound, threshold.is_upper
        if request.exact or (isinstance(values, EventProbability) and bound in (0, 1)):
            return threshold.is_met(values, request, request.initial)
        if isinstance(values, EventProbability) and bound > Fraction(1, 2):
            # What counts is how often it fails.
            values, bound, is_upper = values.complement(), 1 - bound, not is_upper
        precision = values.attainable(Precision.of(request.precision))
        lower, _, upper = values.bounds(precision)
        slack = precision.tolerance(bound)
        return bool((lower <= bound + slack if is_upper else upper >= bound - slack).all())

    def _is_as_good(self, values: Values, optimum: Answer, aim: Aim) -> bool:
        """Compare a strategy's values with the optimum at each initial state.

        A strict threshold can leave a supremum that none attains, so then it is never exact.
        """
        if optimum.value is None or optimum.values is None:
            return False
        has_strict = any(part.threshold and part.threshold.is_strict for part in self.parts)
        if self.request.exact and not has_strict:
            return bool((aim.sign * values.exact() >= aim.sign * optimum.values).all())
        precision = values.attainable(Precision.of(self.request.precision))
        for_strictness = 2 * float(STRICTNESS_LOSS) if has_strict else 0
        best = optimum.values.astype(float)
        lower, _, upper = values.bounds(precision)
        slack = allowed_loss(best, precision) + for_strictness
        is_good = upper >= best - slack if aim is Aim.MAX else lower <= best + slack
        if aim is Aim.MAX and isinstance(values, EventProbability) and optimum._distance:
            # Near 1, what counts is how often it fails.
            failing, most = (
                values.complement().bounds(precision, floats_only=True),
                optimum._distance[1],
            )
            is_good &= failing.lower <= most + 2 * precision.tolerance(most) + for_strictness
        return bool(is_good.all())
