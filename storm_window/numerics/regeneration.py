"""Expected sums until a rare event, which iteration would take as many sweeps as steps to reach.

A run keeps returning to some hub. The value there is the cost of one round over the chance that a
round ends in the sink, and Storm finds both quickly and to the last digits. Values are kept less
that of the hub, so that policy iteration can still tell choices apart.
"""

import numpy as np

from storm_window.graph.attractors import attractor
from storm_window.numerics.steps import Steps
from storm_window.storm.rewards import iterated_totals
from storm_window.support.numeric.arrays import Array, Indices, gather_rows, mask_of

_WARM_UP, _SWEEPS, _POLICIES = 200, 20_000, 50
# The relative error that is allowed for in a round's cost and chance.
_ROUND_ERROR = 2.0**-42


def _hub(steps: Steps, choice: Indices, starts: Indices) -> int:
    """Where a run most likely is after a while."""
    start, branch = gather_rows(steps.arena.branch_start, choice)
    widths, target, odds = np.diff(start), steps.arena.target[branch], steps.odds[branch]
    mass = mask_of(starts, len(choice)).astype(float)
    for _ in range(_WARM_UP):
        mass = (mass + np.bincount(target, np.repeat(mass, widths) * odds, len(mass))) / 2
    return int(mass[1:].argmax()) + 1


def _evaluated(steps: Steps, choice: Indices, costs: Array, starts: Indices) -> Array:
    hub = _hub(steps, choice, starts)
    chain, branch = steps.between_hubs(choice, mask_of([0, hub], len(choice)))
    ending = steps.per_choice(steps.odds * (steps.arena.target == 0))
    rows = [np.r_[0, 0, per_choice[choice[1:]]] for per_choice in (costs, ending)]
    odds = steps.probabilities[branch].floats()
    cost, chance = (
        v[1:] for v in iterated_totals(chain, odds, rows, None, 1e-16, _SWEEPS, maximise=True)
    )
    chance[0] = 1
    with np.errstate(all="ignore"):
        value: Array = cost - cost[hub] / chance[hub] * chance
    return value


def regenerated(
    steps: Steps, starts: Indices, precision: float, *, maximise: bool
) -> tuple[Array, Array] | None:
    """Candidates for a lower and an upper bound, each shifted by a constant."""
    arena, sign = steps.arena, 1 if maximise else -1
    choice = np.maximum(attractor(arena, mask_of(0, arena.states)).choice, 0)
    floor = min(precision, 1e-9) / 8 * (steps.costs + steps.costs.mean() / 100)
    found, slack = [], floor
    for side in (0, -1, 1):
        costs = steps.costs + side * slack
        for _ in range(_POLICIES):
            value = _evaluated(steps, choice, costs, starts)
            if not np.isfinite(value).all():
                return None
            if not side:
                size = np.abs(value)
                around = size[arena.choice_state] + steps.per_choice(
                    steps.odds * size[arena.target]
                )
                slack = floor + _ROUND_ERROR * around
            worth = sign * (costs + steps.per_choice(steps.odds * steps.changes(value)))
            best = steps.best(worth - slack / 2)
            if (
                not (is_better := (worth - slack / 2)[best] > 0)[1:].any()
                or (best == choice)[is_better].all()
            ):
                break
            choice = np.where(is_better, best, choice)
        found.append(value)
    return found[1], found[2]
