"""This module estimates a sum until a rare event, which would take as many sweeps as steps.

A run keeps returning to some renewal state. By the renewal-reward theorem, the value there is the
reward of one cycle over the probability that a cycle ends in the sink, and Storm finds both quickly
and to the last digits. Values are kept less that of the renewal state, so that policy iteration
can still tell choices apart. The results are only candidates, which `total.py` has to prove.
"""

import numpy as np

from storm_window.engine.sums.estimates import Estimator
from storm_window.engine.task import Aim
from storm_window.engine.weighted import WeightedMdp
from storm_window.mdp.graph.attractors import attractor
from storm_window.storm.iteration import Stop
from storm_window.support.numeric.arrays import Array, Indices, gather_rows, mask_of

_WARM_UP_STEPS = 200
_MAX_POLICIES = 50
_TO_THE_LAST_DIGIT = Stop(1e-16, 20_000, is_relative=True)
# The relative error that is allowed for in a cycle's reward and probability.
_CYCLE_ERROR = 2.0**-42


def candidates_by_regeneration(
    mdp: WeightedMdp, starts: Indices, precision: float, aim: Aim
) -> tuple[Array, Array] | None:
    """Return candidates for a lower and an upper bound, each shifted by a constant.

    They are the values under rewards that are lowered and raised by a slack, so that a Bellman step
    with the true rewards moves them inwards. The result is None if floats do not get that far.
    """
    policies = _PolicyIteration(mdp, starts, precision, aim)
    if (value := policies.optimised(mdp.rewards)) is None:
        return None
    slack = policies.slack(value)
    lower = policies.optimised(mdp.rewards - slack, slack)
    upper = policies.optimised(mdp.rewards + slack, slack)
    return None if lower is None or upper is None else (lower, upper)


class _PolicyIteration:
    """This is policy iteration in floats, which goes on from its last policy in each call."""

    def __init__(self, mdp: WeightedMdp, starts: Indices, precision: float, aim: Aim) -> None:
        self._mdp, self._starts, self._aim = mdp, starts, aim
        self._sink = mask_of(0, mdp.arena.states)
        self._choice = np.maximum(attractor(mdp.arena, self._sink).choice, 0)
        sizes = mdp.reward_sizes
        self._least_slack = min(precision, 1e-9) / 8 * (sizes + sizes.mean() / 100)

    def slack(self, value: Array) -> Array:
        """Return for each choice a margin that covers the error of these values."""
        mdp, size = self._mdp, np.abs(value)
        around = size[mdp.arena.choice_state] + mdp.per_choice(mdp.floats * size[mdp.arena.target])
        slack: Array = self._least_slack + _CYCLE_ERROR * around
        return slack

    def optimised(self, rewards: Array, slack: Array | None = None) -> Array | None:
        """Improve the policy until no choice gains over half its slack; return its value."""
        mdp, value = self._mdp, None
        for _ in range(_MAX_POLICIES):
            if (value := self._evaluated(rewards)) is None:
                break
            advantage = self._aim.sign * (rewards + mdp.per_choice(mdp.floats * mdp.changes(value)))
            advantage -= (self.slack(value) if slack is None else slack) / 2
            best = mdp.best(advantage)
            is_better = (advantage[best] > 0) & (best != self._choice)
            if not is_better.any():
                break
            self._choice = np.where(is_better, best, self._choice)
        return value

    def _evaluated(self, rewards: Array) -> Array | None:
        """Return the policy's values less that of its renewal state, if they are finite."""
        mdp, choice = self._mdp, self._choice
        if not attractor(mdp.arena, self._sink, mask_of(choice, mdp.arena.choices)).states.all():
            return None
        renewal = self._likeliest_state()
        chain, branch = mdp.until_return(choice, mask_of([0, renewal], len(choice)))
        to_the_sink = mdp.per_choice(mdp.floats * (mdp.arena.target == 0))
        on_the_chain = [
            np.r_[0, 0, per_choice[choice[1:]]] for per_choice in (rewards, to_the_sink)
        ]
        estimator = Estimator(chain, mdp.probabilities[branch].floats())
        start = np.zeros(chain.states)
        found = estimator.iterated(on_the_chain, start, _TO_THE_LAST_DIGIT, maximise=True)
        reward, ending = (values[1:] for values in found)
        ending[0] = 1
        with np.errstate(all="ignore"):
            value: Array = reward - reward[renewal] / ending[renewal] * ending
        return value if np.abs(value).max() < 1e300 else None

    def _likeliest_state(self) -> int:
        """Return where a run most likely is after a while, other than in the sink."""
        mdp, states = self._mdp, len(self._choice)
        branch_start, branch = gather_rows(mdp.arena.branch_start, self._choice)
        widths, target, floats = np.diff(branch_start), mdp.arena.target[branch], mdp.floats[branch]
        mass = mask_of(self._starts, states).astype(float)
        for _ in range(_WARM_UP_STEPS):
            # Half of the mass waits, so that a period does not matter.
            mass = (mass + np.bincount(target, np.repeat(mass, widths) * floats, states)) / 2
        return int(mass[1:].argmax()) + 1
