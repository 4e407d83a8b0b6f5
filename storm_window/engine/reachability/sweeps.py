"""This module sweeps over the open states of a reachability problem, with Storm's value iteration.

It also says what `iteration.py` needs of any way to do that.
"""

from abc import ABC, abstractmethod

import numpy as np

from storm_window.engine.precision import EPSILON, FEW_BRANCHES, rounding_error
from storm_window.engine.reachability.pieces import SINKS, Piece, Pieces, Tilt
from storm_window.engine.reachability.qualitative import LOSE, WIN, Qualitative
from storm_window.engine.reachability.values import Side
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.probabilities import Probabilities
from storm_window.storm.iteration import ONE_PASS, Reaching, Stop, iterate_reachability
from storm_window.support.numeric.arrays import Array

# Iteration with this tolerance goes on to the last digit.
LAST_DIGIT = 1e-16
# A tilt of this many rounding errors covers a step, and the comparison of two choices.
TILT = 3


class Sweeps(ABC):
    """Sweeps take Bellman steps in place, in which the scheduler wants to win and not to lose.

    A step divides a state's self-loops out.

    Attributes:
        branches: How many branches the open states have.
    """

    branches: int

    @abstractmethod
    def iterate(self, side: Side, values: Array, tilt: Tilt, stop: Stop) -> None:
        """Iterate the vector of one side."""

    @abstractmethod
    def raise_both(self, winning: Array, losing: Array, down: Tilt, stop: Stop) -> None:
        """Iterate lower bounds on both sides, so that they stay lower bounds."""

    @abstractmethod
    def bellman_step(self, side: Side, values: Array) -> Array:
        """Return one side's expected value after each choice of an open state, once it leaves.

        It is NaN where the probability of leaving is too small for a float.
        """


class StormSweeps(Sweeps):
    """These sweeps are Storm's, on one piece of the problem after another."""

    def __init__(self, arena: Arena, probabilities: Probabilities, graph: Qualitative) -> None:
        self._pieces = Pieces(arena, probabilities, graph)
        self._rounding = rounding_error(probabilities, 0)
        self.branches = self._pieces.branches

    def iterate(self, side: Side, values: Array, tilt: Tilt, stop: Stop) -> None:
        run = Reaching(WIN, maximise=side is Side.WIN)
        for piece in self._pieces.written(None, values, tilt):
            (values[piece.states],) = _iterated(piece, {run: values}, stop)

    def raise_both(self, winning: Array, losing: Array, down: Tilt, stop: Stop) -> None:
        to_win, to_lose = Reaching(WIN, maximise=True), Reaching(LOSE, maximise=False)
        widest_gap = 0.0
        for piece in self._pieces.written(losing, winning, down):
            states = piece.states
            if piece.has_cycles:
                runs = {to_win: winning, to_lose: losing}
                winning[states], losing[states] = _iterated(piece, runs, stop)
                gaps = 1 - losing[states] - winning[states]
                widest_gap = max(widest_gap, float(gaps.max()) + EPSILON)
            else:
                # One pass adds only its tilt and rounding to the gap at its exits, so the side
                # of losing needs no pass of its own.
                (winning[states],) = _iterated(piece, {to_win: winning}, stop)
                steps = len(states) * self._rounding + piece.branches * EPSILON
                widest_gap += (TILT + 1) * steps
                losing[states] = np.maximum(losing[states], 1 - winning[states] - widest_gap)

    def bellman_step(self, side: Side, values: Array) -> Array:
        return self._pieces.bellman_step(values)


def _iterated(piece: Piece, vectors: dict[Reaching, Array], stop: Stop) -> list[Array]:
    """Have Storm go on from these vectors of the whole problem, and return the piece's values."""
    if not piece.has_cycles:
        stop = ONE_PASS
    elif piece.arena.branches < FEW_BRANCHES:
        stop = stop._replace(tolerance=LAST_DIGIT)
    starts = {run: values[piece.states] for run, values in vectors.items()}
    return iterate_reachability(piece.arena, piece.floats, SINKS, starts, stop)
