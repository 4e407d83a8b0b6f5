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

from storm_window.checking.questions.classical import Classical
from storm_window.checking.questions.request import Request
from storm_window.checking.wide.chain import WindowedChain
from storm_window.checking.wide.measures import MeanTime, Measure, Rate, Risk
from storm_window.engine import Precision
from storm_window.forecasting.chain import FittedChain
from storm_window.forecasting.first_failure import FirstFailure, simulated_first_failure
from storm_window.forecasting.rules import FewMisses, Rule
from storm_window.mdp.binding import Binder
from storm_window.mdp.model import ModelData
from storm_window.support.errors import LimitError
from storm_window.support.lazy import cached
from storm_window.syntax.queries.objectives import Window
from storm_window.syntax.queries.parser import parse_query
from storm_window.syntax.queries.query import Query
from storm_window.windows.table import tally_of

_QUICK_WALKS, _WALKED_TERMS = 1e9, 1.5e10
_PRODUCT_STATES = 600_000
# A product is swept until its modes have mixed. These limit its states times the rows until then.
_WORK_FOR_A_RATE, _WORK_FOR_A_MEAN_TIME, _WORK_FOR_A_RISK = 5e5, 2e9, 2e7
_LEAST_SWEEPS = 20
# Bounds that are this near, in proportion, are a value. A simulation would do no better.
_NEAR = 0.02
_EXACT, _NEGLIGIBLE = 1e-5, 1e-280


class Solved(NamedTuple):
    """A solved value is the fitted model's own. Its method is "engine", "sum" or "simulation"."""

    value: float
    method: str


class _Range(NamedTuple):
    lower: float
    value: float
    upper: float

    @property
    def width(self) -> float:
        """This is the distance of the bounds, in proportion to the lower."""
        if self.upper == self.lower or self.upper < _NEGLIGIBLE:
            return 0
        return self.upper / self.lower - 1 if self.lower else math.inf

    def holding(self, simulated: float) -> Solved:
        return Solved(min(max(simulated, self.lower), self.upper), "simulation")


_UNKNOWN = _Range(0, math.nan, math.inf)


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
        lower, upper = (side.item() for side in measure.sides(precision).value)
        return _Range(lower, (lower + upper) / 2, upper)

    def _by_the_product(self, text: str, most_states: float) -> _Range:
        rule, query, limit = self._rule, parse_query(text), int(min(most_states, _PRODUCT_STATES))
        assert isinstance(query, Query)
        if limit < 1 or (isinstance(rule, FewMisses) and rule.has_more_histories_than(limit)):
            return _UNKNOWN
        request = replace(self._request, max_states=limit)
        try:
            values = Classical(query, request).optimum(request).values
            bounds = values.bounds(Precision.of(request.precision), floats_only=True)
        except LimitError:
            return _UNKNOWN
        return _Range(*(side.item() for side in bounds))

    def _by_the_engine(self, measure: Measure | None, text: str, most_states: float) -> _Range:
        """Return the nearest bounds of the two methods. The walks go first if they are quick."""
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
    def rate(self) -> Solved:
        measure = self._walked and Rate(self._walked, of_outages=True, is_negated=False)
        query = f"S=? [ outage({self._window}) ]"
        found = self._by_the_engine(measure, query, _WORK_FOR_A_RATE / self._rows_to_mix)
        if found.width <= _EXACT:
            return Solved(found.value, "engine")
        return Solved(self._chain.chance_of(self._rule.outage_pattern()), "sum")

    @cached
    def _simulated(self) -> FirstFailure:
        chain, rate = self._chain, self.rate.value
        return simulated_first_failure(chain, self._rule, rate, self._mission, self._random)

    @cached
    def mean_time(self) -> Solved:
        measure = self._walked and MeanTime(self._walked)
        query = f"T=? [ F fails({self._window}) ]"
        found = self._by_the_engine(measure, query, _WORK_FOR_A_MEAN_TIME / self._rows_to_mix)
        if found.width <= _NEAR:
            return Solved(found.value, "engine")
        return found.holding(self._simulated.mean_time)

    @cached
    def risk(self) -> Solved | None:
        if (mission := self._mission) is None:
            return None
        measure = self._walked and Risk(self._walked, mission, is_negated=False)
        query = f"P=? [ F<={mission} fails({self._window}) ]"
        rows = min(self._rows_to_mix, mission / 8)
        found = self._by_the_engine(measure, query, _WORK_FOR_A_RISK / rows)
        if found.width <= _NEAR:
            return Solved(found.value, "engine")
        assert self._simulated.risk is not None
        return found.holding(self._simulated.risk)
