"""This module proves bounds on the greatest probability of winning, from value iteration.

A state is open if the graph does not decide its value. The callers of `Absorption` make sure that
the open states hold no end component, so every run ends on one of two sides: it is won or lost. The
Bellman operator of either side then has one fixed point, the greatest probability of winning or the
least of losing. A vector that a Bellman step does not lower lies below the fixed point, and one
that a step does not raise lies above it (Baier and Katoen, Principles of Model Checking, section
10.6.1).

Without cycles one pass gives the value, up to its rounding. With cycles:

- Iteration from 0 gives a lower bound on each side. Every step is tilted down: it is multiplied by
  a factor just below 1, which takes off more than rounding can add. So each iterate is a vector
  that the exact step does not lower, however early iteration stops. One minus the bound on a side
  is an upper bound on the other.
- One minus a float cannot resolve a probability below 1e-16. So a second iteration has every step
  tilted up by a margin, and one Bellman step checks that the result lies above the fixed point.
- Where runs are too long for sweeps, policy iteration guesses these vectors. A guess counts only if
  one tilted Bellman step shows that it is such a vector.

Picking the best choices under a lower bound on winning, or under an upper bound on losing, keeps
that vector a bound for the chain of those choices. So the strategy achieves what is reported. The
tilt is what makes this hold in floats: it costs every cycle a little, so no choice ties with one
that only goes round in circles.
"""

from abc import ABC, abstractmethod

import numpy as np

from storm_window.engine.precision import (
    EPSILON,
    FEW_BRANCHES,
    MAX_SWEEPS,
    NARROWEST,
    UNDERFLOW,
    Interval,
    converges_in_time,
    first_sweeps,
    rounding_error,
)
from storm_window.engine.reachability.plain import PlainSweeps
from storm_window.engine.reachability.policy_iteration import PolicyIteration
from storm_window.engine.reachability.qualitative import OPEN, WIN, Qualitative
from storm_window.engine.reachability.robust import RobustSweeps
from storm_window.engine.reachability.sweeps import LAST_DIGIT, Sweeps, Tilt
from storm_window.engine.reachability.values import Side
from storm_window.engine.values import is_quick_in_rationals
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.attractors import attractor
from storm_window.mdp.intervals import Intervals
from storm_window.mdp.probabilities import Probabilities
from storm_window.storm.iteration import Stop
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, Indices, Mask

# The tilt keeps the bounds from the two sides about this far apart at best.
_NARROWEST_GAP = 1e-13
# A tilt of this many rounding errors covers a step, and the comparison of two choices.
_TILT = 3
# A guess has a wider margin, so that its own rounding does not fail the check.
_GUESS_MARGIN = 5
# The first margin of an upper bound is its share of the value over this many steps of a run.
_TYPICAL_STEPS = 10_000
_SHARPENING_ATTEMPTS = 4


class Iteration(ABC):
    """An iteration holds the bounds that are proved so far, for all states of a problem."""

    def __init__(self, arena: Arena, probabilities: Probabilities, graph: Qualitative) -> None:
        self._arena, self._graph = arena, graph
        self._sweeps: Sweeps
        if isinstance(probabilities, Intervals):
            self._sweeps = RobustSweeps(arena, probabilities, graph)
        else:
            self._sweeps = PlainSweeps(arena, probabilities, graph)
        # The error of a step, apart from EPSILON for each branch.
        self._rounding = rounding_error(probabilities, 0)

    @staticmethod
    def of(arena: Arena, probabilities: Probabilities, graph: Qualitative) -> "Iteration":
        return (_Acyclic if graph.is_acyclic else _Cyclic)(arena, probabilities, graph)

    @abstractmethod
    def narrow(self, gap: float) -> None:
        """Try to bring the bounds of every state within this distance of each other."""

    @abstractmethod
    def sharpen(self, side: Side, share: float, states: Indices) -> None:
        """Try to bring the bounds of one side within this share of its value, at some states."""

    @abstractmethod
    def _own_interval(self, side: Side, states: Indices | slice) -> Interval:
        """Return the bounds that come from the vectors of this side alone."""

    @abstractmethod
    def _guides(self) -> tuple[Array, Array | None]:
        """Return the vectors to pick choices by: that of winning, and that of losing if any."""

    def interval(self, side: Side, states: Indices | slice) -> Interval:
        """Return the best bounds on the probability of one side."""
        from_the_other = self._own_interval(side.other, states).complement()
        return self._own_interval(side, states).intersection(from_the_other)

    def _decided(self, side: Side) -> Array:
        """Return 1 where the graph shows that a state ends on this side, and 0 elsewhere."""
        decided: Array = (self._graph.verdict == side).astype(float)
        return decided

    @property
    def _open_choices(self) -> Mask:
        choices: Mask = (self._graph.verdict == OPEN)[self._arena.choice_state]
        return choices

    def _best_under(self, side: Side, values: Array) -> tuple[Indices, Array]:
        """Return each state's best choice under a vector of one side, and its Bellman step."""
        after = self._sweeps.bellman_step(side, values)
        np.nan_to_num(after, copy=False, nan=0 if side is Side.WIN else np.inf)
        reduce = np.maximum if side is Side.WIN else np.minimum
        best: Array = reduce.reduceat(after, self._arena.choice_start[:-1])
        return self._arena.first_choice(after == best[self._arena.choice_state]), best

    def best_choices(self) -> Indices:
        """Return choices for the open states that achieve the lower bounds on winning."""
        winning, losing = self._guides()
        choice, best = self._best_under(Side.WIN, winning)
        states = self._graph.order
        if not best[states].all():
            # A bound of 0 is no guide, and the probability of winning must stay above 0.
            nearer = attractor(self._arena, self._graph.verdict == WIN, self._open_choices).choice
            choice = np.where(best > 0, choice, nearer)
        if losing is not None:
            # Each state follows the vector that promises more. One minus a number from 1/2 up is
            # exact, so this comparison is.
            least_won = self._own_interval(Side.WIN, slice(None)).lower
            most_lost = self._own_interval(Side.LOSE, slice(None)).upper
            is_better = np.where(
                least_won < 0.5, 1 - most_lost > least_won, most_lost < 1 - least_won
            )
            choice = np.where(is_better, self._best_under(Side.LOSE, losing)[0], choice)
        chosen: Indices = choice[states]
        return chosen

    def candidates(self) -> Mask:
        """Return the open states' choices that the bounds do not prove worse than another."""
        lower, upper = self.interval(Side.WIN, slice(None))
        at_most = self._sweeps.bellman_step(Side.WIN, upper) * self._rounded_up() + UNDERFLOW
        candidates: Mask = self._open_choices & ~(at_most < lower[self._arena.choice_state])
        return candidates

    def _rounded_up(self) -> Array:
        """Return for each choice the factor that makes its Bellman step an upper bound."""
        factor: Array = 1 + self._rounding + np.diff(self._arena.branch_start) * EPSILON
        return factor


class _Acyclic(Iteration):
    """Without cycles, one pass gives a side's probability up to the rounding along a path."""

    def __init__(self, arena: Arena, probabilities: Probabilities, graph: Qualitative) -> None:
        super().__init__(arena, probabilities, graph)
        self._values: dict[Side, Array] = {}
        # Sums and products of positive numbers err in proportion to their value.
        self._error = (self._rounding + EPSILON) * (graph.longest_path + 1)

    def _solve(self, side: Side) -> None:
        if side not in self._values:
            self._values[side] = self._decided(side)
            self._sweeps.iterate(side, self._values[side], Tilt(), Stop(0.0, 1))

    def narrow(self, gap: float) -> None:
        self._solve(Side.WIN)

    def sharpen(self, side: Side, share: float, states: Indices) -> None:
        self._solve(side)

    def _own_interval(self, side: Side, states: Indices | slice) -> Interval:
        if side not in self._values:
            shape = self._graph.verdict[states].shape
            return Interval(np.zeros(shape), np.ones(shape))
        values = self._values[side][states]
        error = self._error * values + UNDERFLOW
        return Interval((values - error).clip(0, 1), (values + error).clip(0, 1))

    def _guides(self) -> tuple[Array, Array | None]:
        self._solve(Side.WIN)
        return self._values[Side.WIN], self._values.get(Side.LOSE)


class _Cyclic(Iteration):
    """With cycles, each side has a lower bound from iteration, and may get a checked upper one."""

    def __init__(self, arena: Arena, probabilities: Probabilities, graph: Qualitative) -> None:
        super().__init__(arena, probabilities, graph)
        self._lower = {side: self._decided(side) for side in Side}
        self._upper: dict[Side, Array] = {}
        self._down = Tilt(1 - _TILT * self._rounding, -_TILT * EPSILON)
        self._probabilities = probabilities
        self._has_stalled = self._has_guessed = False
        # For each side, the coarsest share that sharpening has failed to reach.
        self._out_of_reach = dict.fromkeys(Side, 0.0)

    def _own_interval(self, side: Side, states: Indices | slice) -> Interval:
        lower = (self._lower[side][states] - UNDERFLOW).clip(0, 1)
        if side not in self._upper:
            return Interval(lower, np.ones_like(lower))
        return Interval(lower, self._upper[side][states].clip(0, 1))

    def _guides(self) -> tuple[Array, Array | None]:
        return self._lower[Side.WIN], self._upper.get(Side.LOSE)

    def _gaps(self) -> Array:
        gaps: Array = 1 - self._lower[Side.LOSE]
        gaps -= self._lower[Side.WIN]
        return gaps

    def narrow(self, gap: float) -> None:
        gap = max(gap, _NARROWEST_GAP)
        stop = Stop(gap / 200, first_sweeps(self._sweeps.branches))
        gaps, spent = self._gaps(), 0
        # Sweeps could gain little on a guess, whose margin is hardly more than their tilt.
        while gaps.max() > gap and not (self._has_stalled or self._has_guessed):
            before, sweeps = float(gaps.sum()), stop.sweeps
            self._sweeps.iterate_both(
                self._lower[Side.WIN], self._lower[Side.LOSE], self._down, stop
            )
            gaps, spent = self._gaps(), spent + sweeps
            after, to_go = float(gaps.sum()), min(gap / max(float(gaps.max()), gap), 1)
            in_time = converges_in_time(before, after, sweeps, after * to_go)
            self._has_stalled = to_go < 1 and (spent >= MAX_SWEEPS or not in_time)
            # A small problem is swept to its last digit, so a wide gap means too few sweeps.
            is_slow = self._has_stalled or (to_go < 1 and self._sweeps.branches < FEW_BRANCHES)
            if is_slow:
                self._guess_lower_bounds()
            stop = Stop(max(stop.tolerance * to_go / 4, LAST_DIGIT), 2 * sweeps)

    def sharpen(self, side: Side, share: float, states: Indices) -> None:
        if share <= self._out_of_reach[side]:
            return
        if self._has_guessed and self._guess_upper_bound(side):
            return
        finest = 2 * _TILT * self._rounding
        margin, sweeps = max(share / _TYPICAL_STEPS, finest), first_sweeps(self._sweeps.branches)
        for _ in range(_SHARPENING_ATTEMPTS):
            if not self._sweep_upper_bound(side, margin, sweeps):
                # An earlier guess has had its turn above, and sweeps could gain little on it.
                if self._has_guessed:
                    break
                if self._guess_lower_bounds():
                    self._guess_upper_bound(side)
                    break
                if self._has_stalled and is_quick_in_rationals(self._sweeps.branches):
                    break
                sweeps *= 2
                continue
            lower, upper = self._own_interval(side, states)
            excess = float(((upper - lower) / (share * lower + NARROWEST)).max())
            if excess <= 1:
                return
            if margin == finest:
                break
            margin = max(margin / excess / 2, finest)
        self._out_of_reach[side] = share

    def _sweep_upper_bound(self, side: Side, margin: float, sweeps: int) -> bool:
        """Improve both bounds of a side by sweeps, and say whether the upper one holds."""
        stop = Stop(margin / 4, sweeps, is_relative=True)
        self._sweeps.iterate(side, self._lower[side], self._down, stop)
        raised = self._lower[side].copy()
        # The floor gives a margin to values that are too small for floats to have one.
        self._sweeps.iterate(side, raised, Tilt(1 + margin, _TILT * EPSILON, UNDERFLOW), stop)
        return self._accept_upper_bound(side, raised)

    @cached
    def _policy_iteration(self) -> PolicyIteration:
        return PolicyIteration(self._arena, self._probabilities, self._graph)

    def _guess(self, side: Side, margin: int) -> Array | None:
        """Return the guess of policy iteration, so many rounding errors above each step."""
        if isinstance(self._probabilities, Intervals):
            return None
        return self._policy_iteration.guess(side, margin * self._rounding, margin * EPSILON)

    def _guess_lower_bounds(self) -> bool:
        """Raise the lower bounds to guesses, and say whether those of both sides hold."""
        self._has_guessed = self._has_guessed or all(
            (guess := self._guess(side, -_GUESS_MARGIN)) is not None
            and self._accept_lower_bound(side, guess)
            for side in Side
        )
        return self._has_guessed

    def _guess_upper_bound(self, side: Side) -> bool:
        """Lower a side's upper bound to a guess, and say whether that holds."""
        guess = self._guess(side, _GUESS_MARGIN)
        return guess is not None and self._accept_upper_bound(side, guess)

    def _best_of(self, side: Side, of_choices: Array) -> Array:
        """Return the scheduler's best number for each open state."""
        reduce = np.maximum if side is Side.WIN else np.fmin
        best: Array = reduce.reduceat(of_choices, self._arena.choice_start[:-1])
        return best[self._graph.order]

    def _accept_lower_bound(self, side: Side, vector: Array) -> bool:
        """Keep a vector if a step that is tilted down does not lower it; say if it is kept."""
        tilt = self._down.factor + np.diff(self._arena.branch_start) * self._down.per_branch
        after = self._best_of(side, self._sweeps.bellman_step(side, vector) * tilt)
        if not (np.isfinite(vector).all() and (after >= vector[self._graph.order]).all()):
            return False
        # The maximum of two such vectors is another.
        np.maximum(self._lower[side], vector, out=self._lower[side])
        return True

    def _accept_upper_bound(self, side: Side, vector: Array) -> bool:
        """Keep a vector if a Bellman step does not raise it; say if it is kept."""
        of_choices = self._sweeps.bellman_step(side, vector) * self._rounded_up() + UNDERFLOW / 2
        after = self._best_of(side, of_choices)
        if not (np.isfinite(vector).all() and (after <= vector[self._graph.order]).all()):
            return False
        # The minimum of two such vectors is another.
        self._upper[side] = np.minimum(vector, self._upper.get(side, vector))
        return True
