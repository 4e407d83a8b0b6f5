"""This module estimates a sum until a rare event, which would take as many sweeps as steps.

A run keeps returning to some renewal state. By the renewal-reward theorem, the value there is the
reward of one cycle over the probability that a cycle ends in the sink. Iteration finds both to the
last digits, or elimination does if cycles are long. Values are kept less that of the renewal state,
so that policy iteration can still tell choices apart. The results are only candidates, which
`total.py` has to prove.
"""

import math

import numpy as np

from storm_window.engine.sums.elimination import Elimination
from storm_window.engine.task import Aim
from storm_window.engine.weighted import WeightedMdp
from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.graph.attractors import attractor
from storm_window.support.kernel import kernel, unsigned
from storm_window.support.numeric.arrays import Array, Indices, mask_of

_WARM_UP_STEPS = 64
# The goal is rare if a run's distribution keeps this share of its likeliest state's probability.
_STEADY = 0.98
_MAX_POLICIES = 50
_MAX_SWEEPS = 20_000
# A sweep spends as long on a branch as elimination does on this many multiplications.
_MULTIPLICATIONS_PER_BRANCH = 5
# A state that is visited this often in one cycle makes a better renewal state.
_TOO_MANY_VISITS = 100
_LAST_DIGITS = 2.0**-51
# The relative error that is allowed for in a cycle's reward and probability.
_CYCLE_ERROR = 2.0**-42


@kernel
def _walk(forward: Rows, floats: Array, choice: Indices, mass: Array, steps: int) -> None:
    """Move a distribution along these choices. Half of it waits, so that no period matters."""
    _, branch_start, target = forward
    for _ in range(steps):
        for state in range(1, len(choice)):
            moving = mass[state] / 2
            if moving > 1e-12:
                mass[state] = moving
                for branch in range(branch_start[choice[state]], branch_start[choice[state] + 1]):
                    mass[target[branch]] += moving * floats[branch]


def _likeliest_state(mdp: WeightedMdp, choice: Indices, starts: Indices) -> tuple[int, bool]:
    """Return where a run most likely is after a while, and whether it then stays as likely."""
    mass = mask_of(starts, len(choice)).astype(float)
    _walk(mdp.arena.forward, mdp.floats, choice, mass, _WARM_UP_STEPS)
    state = int(mass[1:].argmax()) + 1
    earlier = mass[state]
    _walk(mdp.arena.forward, mdp.floats, choice, mass, _WARM_UP_STEPS // 2)
    return state, bool(mass[state] > _STEADY * earlier)


@kernel
def _until_return(
    forward: Rows, floats: Array, cycle: tuple[Indices, int], rewards: Array, sums: Array, most: int
) -> bool:
    """Iterate the expected sum of the rewards until the sink or the renewal state is entered.

    These are Gauss-Seidel sweeps with the self-loops divided out, until the last digits rest.
    The result says whether they did within so many sweeps.
    """
    _, branch_start, target = forward
    choice, renewal = cycle
    for _ in range(most):
        has_changed = False
        for state in range(len(choice) - 1, 0, -1):
            total, leaving = rewards[choice[state]], 0.0
            for branch in range(branch_start[choice[state]], branch_start[choice[state] + 1]):
                successor = unsigned(target[branch])
                if successor == renewal:
                    leaving += floats[branch]
                elif successor != state:
                    leaving += floats[branch]
                    total += floats[branch] * sums[successor]
            total /= leaving
            has_changed |= abs(total - sums[state]) > _LAST_DIGITS * abs(total)
            sums[state] = total
        if not has_changed:
            return True
    return False


def _in_sweeps(elimination: Elimination, arena: Arena) -> float:
    """Return about how many sweeps take as long as an elimination."""
    return elimination.work / (_MULTIPLICATIONS_PER_BRANCH * arena.branches)


class _Cycles:
    """These are the cycles of one policy's chain, between the returns to its renewal state."""

    def __init__(self, mdp: WeightedMdp, choice: Indices, starts: Indices) -> None:
        self._mdp, self.choice = mdp, choice
        self._renew_at(_likeliest_state(mdp, choice, starts)[0])
        if self._elimination.is_done:
            # Runs are slow to come back, so they may linger somewhere else.
            visits = self._elimination.visits(self._renewal)
            if visits.max() > _TOO_MANY_VISITS:
                self._renew_at(int(visits.argmax()))

    def _renew_at(self, renewal: int) -> None:
        mdp, self._renewal = self._mdp, renewal
        self._elimination = Elimination(mdp.arena, mdp.floats, self.choice, renewal)
        # Each call iterates on from the last rewards of a cycle.
        self._reward, self._ending = np.zeros((2, len(self.choice)))
        self._solve(mdp.per_choice(mdp.floats * (mdp.arena.target == 0)), self._ending)
        self._ending[0] = 1

    def _solve(self, rewards: Array, sums: Array) -> None:
        """Iterate for as long as elimination would take, and then turn to that."""
        arena, floats, elimination = self._mdp.arena, self._mdp.floats, self._elimination
        sweeps = 0 if elimination.is_done else int(min(_in_sweeps(elimination, arena), _MAX_SWEEPS))
        cycle = self.choice, self._renewal
        has_converged = _until_return(arena.forward, floats, cycle, rewards, sums, sweeps)
        if not has_converged and elimination.work < math.inf:
            sums[1:] = elimination.sums(rewards[self.choice])[1:]

    def values(self, rewards: Array) -> Array | None:
        """Return the policy's values less that of its renewal state, if they are finite."""
        self._solve(rewards, self._reward)
        reward, ending = self._reward, self._ending
        with np.errstate(all="ignore"):
            value: Array = reward - reward[self._renewal] / ending[self._renewal] * ending
        return value if np.abs(value).max() < 1e300 else None


class Regeneration:
    """This is policy iteration in floats, in which each policy is evaluated on its cycles.

    It begins with the given choices, as far as those reach the sink.
    """

    def __init__(self, mdp: WeightedMdp, starts: Indices, aim: Aim, choice: Indices) -> None:
        self._mdp, self._starts, self._aim = mdp, starts, aim
        self._sink = mask_of(0, mdp.arena.states)
        nearer = attractor(mdp.arena, self._reaching(choice)).choice
        self._choice = np.where(nearer >= 0, nearer, choice)
        self._cycles: _Cycles | None = None

    def _reaching(self, choice: Indices) -> Array:
        arena = self._mdp.arena
        return attractor(arena, self._sink, mask_of(choice, arena.choices)).states

    def is_promising(self, sweeps: int) -> bool:
        """Say whether this is likely to beat so many sweeps of value iteration.

        It is if runs linger around one state, as they do while they wait for a rare goal, or if
        elimination is cheap.
        """
        arena, floats = self._mdp.arena, self._mdp.floats
        state, lingers = _likeliest_state(self._mdp, self._choice, self._starts)
        elimination = Elimination(arena, floats, self._choice, state)
        return lingers or _in_sweeps(elimination, arena) < sweeps

    def candidates(self, precision: float) -> tuple[Array, Array] | None:
        """Return candidates for a lower and an upper bound, each shifted by a constant.

        They are the values under rewards that are lowered and raised by a slack, so that a Bellman
        step with the true rewards moves them inwards. The result is None if floats fall short.
        """
        sizes = self._mdp.reward_sizes
        least_slack = min(precision, 1e-9) / 8 * (sizes + sizes.mean() / 100)
        # The proof allows for the rounding of a step, which with intervals can be the greater.
        error = max(_CYCLE_ERROR, 8 * self._mdp.rounding)
        if (value := self._optimised(0.0, least_slack, error)) is None:
            return None
        slack = least_slack + error * self._around(value)
        lower = self._optimised(-slack, slack)
        upper = self._optimised(slack, slack)
        return None if lower is None or upper is None else (lower, upper)

    def _around(self, value: Array) -> Array:
        """Return for each choice the size of the values in its Bellman step."""
        mdp, size = self._mdp, np.abs(value)
        after = mdp.per_choice(mdp.floats * size[mdp.arena.target])
        around: Array = size[mdp.arena.choice_state] + after
        return around

    def _optimised(self, shift: Array | float, slack: Array, error: float = 0) -> Array | None:
        """Improve the policy until no choice gains over half its slack, and return its value.

        The shift is added to the rewards. The slack grows by the relative `error` of the values.
        """
        mdp, rewards, value = self._mdp, self._mdp.rewards + shift, None
        for _ in range(_MAX_POLICIES):
            if self._cycles is None or self._cycles.choice is not self._choice:
                if not self._reaching(self._choice).all():
                    return None
                self._cycles = _Cycles(mdp, self._choice, self._starts)
            value = self._cycles.values(rewards)
            if value is None or mdp.arena.is_chain:
                break
            advantage = self._aim.sign * (rewards + mdp.per_choice(mdp.floats * mdp.changes(value)))
            advantage -= (slack + error * self._around(value)) / 2
            best = mdp.best(advantage)
            is_better = (advantage[best] > 0) & (best != self._choice)
            if not is_better.any():
                break
            self._choice = np.where(is_better, best, self._choice)
        return value
