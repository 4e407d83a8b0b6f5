"""This module takes a log's outcomes through all steps of a forecast."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.forecasting.chain import LEAST_RATE, FittedChain
from storm_window.forecasting.doubts import ENOUGH_MISSES, doubt_without_misses, doubts_about
from storm_window.forecasting.evidence import Rung, ladder_of, most_faithful
from storm_window.forecasting.memories import recent_outcomes
from storm_window.forecasting.outcomes import Outcomes
from storm_window.forecasting.prism import as_written, prism_text
from storm_window.forecasting.resampling import (
    central_range,
    frequency_of,
    replicated_chains,
    replicated_counts,
)
from storm_window.forecasting.selection import Candidate, candidates_for
from storm_window.forecasting.solving import Solved, Solver
from storm_window.forecasting.translation import Translation
from storm_window.mdp.model import ModelData
from storm_window.readers.loading import build_model
from storm_window.readers.source import Source
from storm_window.support.phases import report

# If fewer windows fail than this, the wait for a failure varies as 1 over the rate does.
_RARE = 0.01
_ALL_BUT_CERTAIN = 1 - 1e-6


@dataclass(frozen=True)
class Estimate:
    """An estimate is a value of the fitted model, with a confidence interval that is not proved.

    Attributes:
        value: The value of the fitted model.
        lower: The lower end of the interval.
        upper: Its upper end.
        method: How the model's value was found: "engine", or else "sum" or "simulation".
    """

    value: float
    lower: float
    upper: float
    method: str

    def __float__(self) -> float:
        return self.value


class Prediction(NamedTuple):
    """A prediction is all that is found out about a rule. That rule is the ladder's last."""

    rate: Estimate
    mean_time: Estimate
    risk: Estimate | None
    ladder: list[Rung]
    doubts: list[str]
    chain: FittedChain
    prism: str
    model: ModelData


class _Spread(NamedTuple):
    """A spread has the interval of the rate, and the factors by which the hazard may differ."""

    rate: tuple[float, float]
    hazard: tuple[float, float]


def _around(solved: Solved, lower: float, upper: float) -> Estimate:
    value = solved.value
    return Estimate(value, min(lower, value), max(upper, value), solved.method)


@dataclass(frozen=True)
class Forecaster:
    """A forecaster has a log, an objective and the options of `forecast`."""

    log: Outcomes
    translation: Translation
    mission: int | None
    confidence: float
    seed: int

    def _random(self, purpose: int) -> np.random.Generator:
        """Return a stream for one purpose, so that asking for a risk changes nothing else."""
        return np.random.default_rng([self.seed, purpose])

    def _built(self, chain: FittedChain) -> tuple[str, ModelData]:
        text = prism_text(chain, self.translation, self.log.rows)
        return text, build_model(Source("fitted.pm", text.encode()), {}, parametric=False)

    def predict(self) -> Prediction:
        if not self.log.misses:
            return self._without_misses()
        log, translation, rule = self.log, self.translation, self.translation.rule
        candidates = candidates_for(log, rule)
        report("counting the outages of milder rules")
        ladder = ladder_of(rule, log, candidates[0].fit.chain, self._random(0))
        chosen, ladder = most_faithful(candidates, log, ladder)
        spread, chain = self._spread(chosen, candidates, ladder[-1]), as_written(chosen.fit.chain)
        text, model = self._built(chain)
        window, _ = translation.in_the_model()
        solver = Solver(model, window, chain, rule, self.mission, self._random(1))
        rate = _around(solver.rate, *spread.rate)
        mean_time = self._mean_time(solver.mean_time, rate, spread)
        risk = solver.risk and self._risk(solver.risk, rate, mean_time, spread)
        doubts = doubts_about(log, chain, ladder, rate.value, translation.text_of, self._random(2))
        return Prediction(rate, mean_time, risk, ladder, doubts, chain, text, model)

    def _mean_time(self, solved: Solved, rate: Estimate, spread: _Spread) -> Estimate:
        """Scale the wait for the first failing window. That window's own rows are certain."""
        size, (least, most) = self.translation.rule.size, spread.hazard
        shortest = (solved.lower - size) / most
        if rate.value <= LEAST_RATE:
            shortest = min(shortest, 1 / rate.upper)
        longest = (solved.upper - size) / least if least else math.inf
        return _around(solved, size + shortest, size + longest)

    def _risk(
        self, solved: Solved, rate: Estimate, mean_time: Estimate, spread: _Spread
    ) -> Estimate:
        """Scale the cumulative hazard. A risk near 0 or 1 has too few digits to tell that."""
        assert self.mission is not None
        size = self.translation.rule.size
        windows = max(self.mission - size + 1, 0)
        if rate.value <= LEAST_RATE and solved.value < _ALL_BUT_CERTAIN:
            return _around(solved, 0, windows * rate.upper)

        def scaled(risk: float, factor: float) -> float:
            cumulative = -math.log1p(-min(risk, _ALL_BUT_CERTAIN))
            if risk > _ALL_BUT_CERTAIN:
                cumulative = max(cumulative, windows / (mean_time.value - size + 1))
            return -math.expm1(-factor * cumulative)

        return _around(solved, *map(scaled, (solved.lower, solved.upper), spread.hazard))

    def _spread(self, chosen: Candidate, candidates: list[Candidate], own: Rung) -> _Spread:
        rule, chain, random = own.rule, chosen.fit.chain, self._random(3)
        is_rare = chain.chance_of(rule.failure_pattern()) < _RARE
        replicates = replicated_chains(chosen, candidates, random)
        report("solving the refitted chains")
        fitted = frequency_of(chain, rule, is_rare=is_rare)
        rates, hazards = np.array([frequency_of(c, rule, is_rare=is_rare) for c in replicates]).T
        lower, upper = central_range(rates, self.confidence)
        least, most = (end / fitted.hazard for end in central_range(hazards, self.confidence))
        if (own.is_off or self.log.misses < ENOUGH_MISSES) and rule.windows(self.log).any():
            # The log contradicts the chain or hardly supports it, so the plain count is as good.
            low, high = central_range(replicated_counts(rule, self.log, random), self.confidence)
            lower, upper = min(lower, low), max(upper, high)
            least, most = min(least, low / fitted.rate), max(most, high / fitted.rate)
        return _Spread((lower, min(upper, 0.5)), (least, most))

    def _without_misses(self) -> Prediction:
        """Bound the rate at which bursts begin, by the greatest that could well show none."""
        rule = self.translation.rule
        chain = FittedChain(recent_outcomes(0, 2), np.ones((1, 1)), np.array([[[1.0, 0.0]]]))
        hazard = -math.log1p(-self.confidence) / self.log.rows
        rate = Estimate(0.0, 0.0, min(-math.expm1(-hazard), 0.5), "engine")
        mean_time = Estimate(math.inf, max(1 / rate.upper, rule.size), math.inf, "engine")
        risk = None
        if self.mission is not None:
            upper = -math.expm1(-hazard * self.mission) if self.mission >= rule.size else 0.0
            risk = Estimate(0.0, 0.0, upper, "engine")
        ladder, doubts = [Rung(rule, 0, 0.0, 1.0)], [doubt_without_misses(self.log)]
        return Prediction(rate, mean_time, risk, ladder, doubts, chain, *self._built(chain))
