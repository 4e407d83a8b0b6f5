"""This module bounds the optimal sum until a sink, where the probabilities are intervals.

The proof is that of `total.py`, with a Bellman step in which nature picks its best corners. The
candidates come from the solvers of an ordinary MDP: they solve the MDP of nature's picks, nature
improves those, and so on until it has nothing left to gain.
"""

from fractions import Fraction

import numpy as np

from storm_window.engine.nature.exact import ExactNature
from storm_window.engine.precision import UNDERFLOW
from storm_window.engine.sums.estimates import Estimator
from storm_window.engine.sums.regeneration import Regeneration
from storm_window.engine.sums.total import Advantages, TotalReward
from storm_window.engine.task import Aim
from storm_window.engine.weighted import StoppedMdp, WeightedMdp
from storm_window.mdp.intervals import Intervals
from storm_window.mdp.probabilities import Probabilities, Table
from storm_window.storm.exact import ExactSolution
from storm_window.storm.iteration import Stop
from storm_window.support.numeric.arrays import Array, Indices, Mask

_MAX_ROUNDS = 40


def total_reward(
    stopped: StoppedMdp, aim: Aim, *, infinite: Mask | bool = False, length: Fraction = Fraction(0)
) -> TotalReward:
    """Return the total reward of a stopped MDP, with or without intervals."""
    kind = _RobustTotal if isinstance(stopped.mdp.probabilities, Intervals) else TotalReward
    return kind(stopped, aim, infinite=infinite, length=length)


class _Game:
    """A game is a weighted MDP with intervals, in which the scheduler has an aim."""

    def __init__(self, mdp: WeightedMdp, aim: Aim) -> None:
        self.mdp, self.aim = mdp, aim
        self.weights = mdp.weights.floats()

    def picked(self, value: Array) -> WeightedMdp:
        """Return the ordinary MDP of nature's best corners under a vector."""
        mdp = self.mdp
        floats = mdp.floats_for(self.weights + mdp.changes(value), self.aim)
        probabilities = Probabilities.estimated(floats, mdp.probabilities.rounding)
        return WeightedMdp(mdp.arena, probabilities, mdp.weights)

    def improved(self, old: WeightedMdp, value: Array, little: Array | float) -> WeightedMdp | None:
        """Return nature's best corners, or None if no choice gains over `little` by them."""
        new = self.picked(value)
        gain = new.per_choice((new.floats - old.floats) * (self.weights + new.changes(value)))
        return new if (np.abs(gain) > little).any() else None


class _RobustRegeneration(Regeneration):
    def __init__(self, game: _Game, value: Array, starts: Indices, choice: Indices) -> None:
        super().__init__(game.picked(value), starts, game.aim, choice)
        self._game = game

    def _optimised(self, shift: Array | float, slack: Array, error: float = 0) -> Array | None:
        for _ in range(_MAX_ROUNDS):
            if (value := super()._optimised(shift, slack, error)) is None:
                break
            little = (slack + error * self._around(value)) / 4
            if (better := self._game.improved(self._mdp, value, little)) is None:
                break
            self._mdp, self._cycles = better, None
        return value


class _RobustTotal(TotalReward):
    """This total reward has intervals. Its own MDP is that of nature's latest picks."""

    def __init__(
        self, stopped: StoppedMdp, aim: Aim, *, infinite: Mask | bool, length: Fraction
    ) -> None:
        super().__init__(stopped, aim, infinite=infinite, length=length)
        self._game = _Game(stopped.mdp, aim)
        self._mdp = self._game.picked(self._estimate_so_far)

    def _solve(self) -> Array:
        mdp = self._game.mdp

        def solve(table: Table) -> ExactSolution:
            picked = WeightedMdp(mdp.arena, Probabilities.exactly(table), mdp.weights)
            return self._solution_from_zero(picked)

        assert isinstance(mdp.probabilities, Intervals)
        nature = ExactNature(mdp.arena, mdp.probabilities, mdp.nature_sign(self._aim))
        # Raising all weights changes no ranking, since a choice's branches have as many steps left.
        return self._sums_of(nature.optimised(solve, mdp.weights.fractions()))

    def _advantages(self, value: Array) -> Advantages:
        self._mdp = self._game.picked(value)
        return super()._advantages(value)

    def _advantage_bound(self, value: Array, side: int) -> Array:
        mdp, weights, sign = self._game.mdp, self._game.weights, self._aim.sign
        changes = mdp.changes(value)
        worth = weights + changes + sign * side * mdp.rounding * (np.abs(weights) + np.abs(changes))
        advantage: Array = sign * mdp.per_choice(mdp.floats_for(worth, self._aim) * worth)
        return advantage + side * UNDERFLOW / 2

    def _iterated(self, shifts: list[Array | float], stop: Stop) -> list[Array]:
        return [self._against_nature(shift, stop) for shift in shifts]

    def _against_nature(self, shift: Array | float, stop: Stop) -> Array:
        value = self._estimate_so_far
        mdp: WeightedMdp | None = self._game.picked(value)
        for _ in range(_MAX_ROUNDS):
            if mdp is None:
                break
            estimator, maximise = Estimator(mdp.arena, mdp.floats), self._aim is Aim.MAX
            (value,) = estimator.iterated([mdp.rewards + shift], value, stop, maximise=maximise)
            if not np.isfinite(value).all():
                break
            scale = np.abs(value)[mdp.arena.choice_state] if stop.is_relative else 1
            mdp = self._game.improved(mdp, value, stop.tolerance * scale / 4)
        return value

    def _regeneration(self, choice: Indices) -> Regeneration:
        return _RobustRegeneration(self._game, self._estimate_so_far, self._starts, choice)
