"""Storm's multi-objective engine, held to questions that it answers exactly.

It approximates unless the model is rational and the precision 0. Even then it reads > as >=,
and never ends a Pareto query. So only one question is put to it: the greatest expected score
under lower bounds on others.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import count

import numpy as np
import stormpy
from stormpy.developer import storage

from storm_window.graph.arena import Arena
from storm_window.model.probabilities import Table
from storm_window.storm.native import quietly
from storm_window.storm.numbers import to_fraction, to_rational
from storm_window.storm.writing import exact_model
from storm_window.support.numeric.arrays import Indices, indices
from storm_window.support.phases import phase

# A number from 0 up for each outcome.
Score = Sequence[Fraction]


class Tradeoff:
    """Every run passes exactly one of the `outcomes`, states with one choice, just once."""

    def __init__(self, arena: Arena, table: Table, outcomes: Indices, start: int) -> None:
        self._model = exact_model(arena, table, indices([start]), {})
        self._outcome_choices = arena.choice_start[outcomes]
        self._names = (f"score{number}" for number in count())

    def _reward(self, score: Score) -> str:
        rewards = np.full(self._model.nr_choices, stormpy.Rational(0), object)
        rewards[self._outcome_choices] = [to_rational(number) for number in score]
        name = next(self._names)
        structure = storage.SparseRewardModel[stormpy.Rational](None, rewards.tolist())
        self._model.add_reward_model(name, structure)
        return f'R{{"{name}"}}'

    @phase("solve")
    def best(self, score: Score, demands: Sequence[tuple[Score, Fraction]]) -> Fraction | None:
        """The greatest expected score that meets every lower bound; None if they cannot be met."""
        environment = stormpy.environments.exact()
        environment.modelchecker().multi().precision = stormpy.Rational(0)
        with quietly():
            # Scaled to the bound 1, since Storm's parser takes no long numbers.
            parts = [f"{self._reward(score)}max=? [C]"] + [
                f"{self._reward([number / least for number in other])}>=1 [C]"
                for other, least in demands
                if least > 0
            ]
            formula = stormpy.parse_property(f"multi({', '.join(parts)})")
            result = stormpy.model_checking(self._model, formula, environment=environment)
            if not isinstance(result, stormpy.results.QualitativeCheckResult):
                return to_fraction(result.get_value(self._model.initial_states[0]))
        return None
