"""This module asks the engine for the rate, the mean time and the risk of the fitted model.

A forecast must come in seconds, so the engine gets a budget. Past it, the rate is added up in plain
floats, and the other two are simulated, within whatever bounds the engine has found.
"""

import math
from contextlib import suppress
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

_PRODUCT_STATES = 150_000
_WALKED_TERMS = 1.5e10
# Bounds that are this near, in proportion, are a value. A simulation would do no better.
_NEAR = 0.02


class Solved(NamedTuple):
    """A solved value is the fitted model's own. Its method is "engine", "sum" or "simulation"."""

    value: float
    method: str


class _Range(NamedTuple):
    lower: float
    value: float
    upper: float

    @property
    def is_near(self) -> bool:
        return self.upper <= self.lower * (1 + _NEAR)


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
        self._request = Request(Binder(model, {}), _PRODUCT_STATES)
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

    def _by_the_product(self, text: str) -> _Range:
        rule, query = self._rule, parse_query(text)
        assert isinstance(query, Query)
        if isinstance(rule, FewMisses):
            histories = math.comb(rule.size, min(rule.most, rule.size - rule.most))
            if histories * self._chain.modes > _PRODUCT_STATES:
                return _UNKNOWN
        with suppress(LimitError):
            value = Classical(query, self._request).solve().answer.value
            assert isinstance(value, float)
            return _Range(value, value, value)
        return _UNKNOWN

    def _by_the_engine(self, measure: Measure | None, text: str) -> _Range:
        walked = self._by_walks(measure)
        if walked.is_near and walked.upper - walked.lower <= 1e-4 * walked.lower:
            return walked
        solved = self._by_the_product(text)
        return solved if solved.is_near else walked

    @cached
    def rate(self) -> Solved:
        measure = self._walked and Rate(self._walked, of_outages=True, is_negated=False)
        found = self._by_the_engine(measure, f"S=? [ outage({self._window}) ]")
        if found is _UNKNOWN:
            return Solved(self._chain.chance_of(self._rule.outage_pattern()), "sum")
        return Solved(found.value, "engine")

    @cached
    def _simulated(self) -> FirstFailure:
        chain, rate = self._chain, self.rate.value
        return simulated_first_failure(chain, self._rule, rate, self._mission, self._random)

    @cached
    def mean_time(self) -> Solved:
        measure = self._walked and MeanTime(self._walked)
        found = self._by_the_engine(measure, f"T=? [ F fails({self._window}) ]")
        if found.is_near:
            return Solved(found.value, "engine")
        return Solved(min(max(self._simulated.mean_time, found.lower), found.upper), "simulation")

    @cached
    def risk(self) -> Solved | None:
        if self._mission is None:
            return None
        measure = self._walked and Risk(self._walked, self._mission, is_negated=False)
        found = self._by_the_engine(measure, f"P=? [ F<={self._mission} fails({self._window}) ]")
        if found.is_near:
            return Solved(found.value, "engine")
        assert self._simulated.risk is not None
        return Solved(min(max(self._simulated.risk, found.lower), found.upper), "simulation")
