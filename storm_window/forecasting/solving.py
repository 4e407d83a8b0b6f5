"""This module asks the engine for the rate, the mean time and the risk of the fitted model.

A forecast must come in seconds, so the engine gets a budget. Past it, the rate is added up in plain
floats, and the other two are simulated, within whatever bounds the engine has found.
"""

import math
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from storm_window.checking.questions.quantity import Quantity
from storm_window.checking.questions.request import Request
from storm_window.checking.questions.table import question_for
from storm_window.checking.wide.chain import WindowedChain
from storm_window.checking.wide.measures import MeanTime, Measure, Rate, Risk
from storm_window.engine import Precision
from storm_window.forecasting.chain import LEAST_RATE, FittedChain
from storm_window.forecasting.first_failure import FirstFailure, Simulated, simulated_first_failure
from storm_window.forecasting.rules import FewMisses, Rule
from storm_window.mdp.binding import Binder
from storm_window.mdp.model import ModelData
from storm_window.support.errors import LimitError
from storm_window.support.lazy import cached
from storm_window.syntax.queries.objectives import Window
from storm_window.syntax.queries.parser import parse_query
from storm_window.windows.table import tally_of

# Walks of so many terms go before the product, and so many are the most.
_QUICK_WALKS, _WALKED_TERMS = 1e9, 1.5e10
_PRODUCT_STATES = 600_000
# A product is swept until its modes have mixed. These limit its states times the rows until then.
_WORK_FOR_A_RATE, _WORK_FOR_A_FAILURE = 5e5, 3e7
_LEAST_SWEEPS = 20
# Up to so many states, it does not matter how slowly they mix.
_QUICK_IN_RATIONALS = 70
# Bounds that are this near, in proportion, are a value. A simulation would do no better.
_NEAR = 0.02
# Bounds that are this near meet the precision of `check`.
_EXACT = 1e-4


class Solved(NamedTuple):
    """A solved value is the fitted model's own, which may lie anywhere from `lower` to `upper`.

    Its method is "engine", "sum" or "simulation".
    """

    value: float
    lower: float
    upper: float
    method: str


class _Range(NamedTuple):
    lower: float
    upper: float

    @property
    def middle(self) -> Solved:
        return Solved((self.lower + self.upper) / 2, self.lower, self.upper, "engine")

    @property
    def width(self) -> float:
        """This is the distance of the bounds, in proportion to the lower."""
        if self.upper == self.lower:
            return 0
        return self.upper / self.lower - 1 if self.lower else math.inf

    def holding(self, simulated: Simulated) -> Solved:
        value, lower, upper = (min(max(each, self.lower), self.upper) for each in simulated)
        return Solved(value, lower, upper, "simulation")


_UNKNOWN = _Range(0, math.inf)


class Solver:
    """A solver answers for one rule. The `window` says that rule in the labels of the model."""

    def __init__(
        self,
        model: ModelData,
        window: Window,
        chain: FittedChain,
        rule: Rule,
        mission: int | None,
        random: np.random.Generator,
    ) -> None:
        self._request = Request(Binder(model, {}))
        self._window, self._chain, self._rule = window, chain, rule
        self._mission, self._random = mission, random

    @cached
    def _walked(self) -> WindowedChain | None:
        tally = tally_of(self._request.objectives([self._window])[0])
        return None if tally is None else WindowedChain.of(self._request.task, tally)

    def _by_walks(self, measure: Measure | None) -> _Range:
        if measure is None or measure.cost.terms > _WALKED_TERMS:
            return _UNKNOWN
        precision = Precision.of(self._request.precision / 16, self._request.initial)
        return _Range(*(end.item() for end in measure.sides(precision).value))

    def _by_the_product(self, text: str, most_states: float) -> _Range:
        rule = self._rule
        # A period multiplies the sweeps that a product needs.
        limit = int(min(most_states, _PRODUCT_STATES / (self._chain.memory.period or 1)))
        if limit < 1 or (isinstance(rule, FewMisses) and rule.has_more_histories_than(limit)):
            return _UNKNOWN
        request = replace(self._request, max_states=limit)
        question = question_for(parse_query(text), request)
        assert isinstance(question, Quantity)
        try:
            values = question.optimum(request).values
            bounds = values.bounds_in_floats(Precision.of(request.precision))
        except LimitError:
            return _UNKNOWN
        return _UNKNOWN if bounds is None else _Range(*(end.item() for end in bounds))

    def _by_the_engine(self, measure: Measure | None, text: str, most_states: float) -> _Range:
        """Return the nearest bounds of the two methods. The walks go first if they are quick."""
        if self._summed_rate < LEAST_RATE:
            return _UNKNOWN
        methods = [
            partial(self._by_the_product, text, most_states),
            partial(self._by_walks, measure),
        ]
        if measure is not None and measure.cost.terms <= _QUICK_WALKS:
            methods.reverse()
        first = methods[0]()
        return first if first.width <= _EXACT else min(first, methods[1](), key=attrgetter("width"))

    @cached
    def _rows_to_mix(self) -> float:
        return float(self._chain.relaxation_times.max(initial=0)) + _LEAST_SWEEPS

    @cached
    def _summed_rate(self) -> float:
        return self._chain.chance_of(self._rule.outage_pattern())

    @cached
    def rate(self) -> Solved:
        most_states, measure = _WORK_FOR_A_RATE / self._rows_to_mix, None
        if self._walked and self._walked.states <= max(most_states, _QUICK_IN_RATIONALS):
            measure = Rate(self._walked, of_outages=True, is_negated=False)
        found = self._by_the_engine(measure, f"S=? [ outage({self._window}) ]", most_states)
        summed = self._summed_rate
        return found.middle if found.width <= _EXACT else Solved(summed, summed, summed, "sum")

    @cached
    def _simulated(self) -> FirstFailure:
        chain, rate = self._chain, self.rate.value
        return simulated_first_failure(chain, self._rule, rate, self._mission, self._random)

    @cached
    def mean_time(self) -> Solved:
        measure = MeanTime(self._walked) if self._walked else None
        query = f"T=? [ F fails({self._window}) ]"
        # Runs that fail before the modes have mixed cut the sweeps short.
        rows = self._rows_to_mix / (1 + 10 * self._summed_rate * self._rows_to_mix)
        found = self._by_the_engine(measure, query, _WORK_FOR_A_FAILURE / rows)
        if found.width <= _NEAR:
            return found.middle
        return found.holding(self._simulated.mean_time)

    @cached
    def risk(self) -> Solved | None:
        if (mission := self._mission) is None:
            return None
        measure = Risk(self._walked, mission, is_negated=False) if self._walked else None
        query = f"P=? [ F<={mission} fails({self._window}) ]"
        rows = min(self._rows_to_mix, mission / 8)
        found = self._by_the_engine(measure, query, _WORK_FOR_A_FAILURE / rows)
        if found.width <= _NEAR:
            return found.middle
        return found.holding(self._simulated.risk)
