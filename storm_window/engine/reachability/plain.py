"""This module sweeps over a reachability problem whose probabilities are single numbers.

A component that needs many sweeps is first copied into rows of its own. Those hold only the
branches that stay in it, already tilted and divided, so a sweep reads as little as it can.

Slow convergence is hastened by extrapolation. That is only a guess, which is kept if a sweep lowers
none of its values. So the vector is still one that a Bellman step does not lower.
"""

import math
from typing import NamedTuple

import numpy as np

from storm_window.engine.reachability.qualitative import Qualitative
from storm_window.engine.reachability.sweeps import Plan, Sweeps, Tilt
from storm_window.engine.reachability.values import Side
from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.probabilities import Probabilities
from storm_window.storm.iteration import Stop
from storm_window.support.kernel import inlined, kernel, unsigned
from storm_window.support.numeric.arrays import Array, Indices

# Rises are measured over rows of sweeps. Those grow longer, to show the slowest part of the error.
_SWEEPS_IN_A_ROW = 8
_ROWS_OF_ONE_LENGTH = 32
# A jump goes this share of the way that seems to be left, so that it seldom goes too far.
_JUMP = 0.8


class _Mdp(NamedTuple):
    """The probability of a branch is `of_slot[slot[branch]]`."""

    forward: Rows
    slot: Indices
    of_slot: Array


class _Component(NamedTuple):
    """These are the rows of one component, with its states numbered from 0.

    Attributes:
        from_exits: What each choice gets from the branches that leave the component.
        earlier: The values some sweeps ago.
    """

    choice_start: Indices
    branch_start: Indices
    target: Indices
    floats: Array
    from_exits: Array
    values: Array
    earlier: Array


@inlined
def _leaving(mdp: _Mdp, state: int, first: int, end: int) -> float:
    """Return the probability that some branches leave their state."""
    target, total, has_loop = mdp.forward[2], 0.0, False
    for branch in range(first, end):
        has_loop |= target[branch] == state
    if not has_loop:
        return 1.0
    for branch in range(first, end):
        if target[branch] != state:
            total += mdp.of_slot[mdp.slot[branch]]
    return total


@inlined
def _after(mdp: _Mdp, values: Array, state: int, choice: int) -> float:
    """Return the expected value after a choice has left its state, or NaN if it never does."""
    _, branch_start, target = mdp.forward
    first, end = unsigned(branch_start[choice]), unsigned(branch_start[choice + 1])
    total, has_loop = 0.0, False
    for branch in range(first, end):
        total += mdp.of_slot[mdp.slot[branch]] * values[unsigned(target[branch])]
        has_loop |= target[branch] == state
    if has_loop:
        leaving = _leaving(mdp, state, first, end)
        total = 0.0 if leaving else math.nan
        for branch in range(first, end):
            if target[branch] != state:
                total += mdp.of_slot[mdp.slot[branch]] / leaving * values[target[branch]]
    return total


@kernel
def _bellman_step(mdp: _Mdp, states: Indices, values: Array, of_choice: Array) -> None:
    choice_start = mdp.forward[0]
    for state in states:
        for choice in range(choice_start[state], choice_start[state + 1]):
            of_choice[choice] = _after(mdp, values, state, choice)


@kernel
def _copy(mdp: _Mdp, plan: Plan, places: range, tilt: Tilt, values: Array, own: _Component) -> None:
    """Write the rows of the component whose states have these places in the plan."""
    choice_start, branch_start, target = mdp.forward
    size, row, written = unsigned(len(places)), 0, 0
    for place in places:
        state = plan.states[place]
        for choice in range(choice_start[state], choice_start[state + 1]):
            first, end = unsigned(branch_start[choice]), unsigned(branch_start[choice + 1])
            leaving = _leaving(mdp, state, first, end)
            factor = (tilt.factor + (end - first) * tilt.per_branch) / leaving
            from_exits = tilt.floor if leaving else math.nan
            for branch in range(first, end):
                successor = unsigned(target[branch])
                number = unsigned(plan.place[successor] - places.start)
                share = mdp.of_slot[mdp.slot[branch]] * (successor != state) * factor
                # This is written without a test, since the processor could not predict one.
                own.target[unsigned(written)], own.floats[unsigned(written)] = number, share
                written += (number < size) & (successor != state)
                from_exits += share * (number >= size) * values[successor]
            own.from_exits[row] = from_exits
            row += 1
            own.branch_start[row] = written
        own.choice_start[place - places.start + 1] = row
        own.values[place - places.start] = values[state]


@kernel
def _sweep(own: _Component, size: int, sign: float, stop: Stop) -> tuple[bool, bool]:
    """Sweep once. Say whether a value rose by more than a little, and whether a step was lower."""
    has_risen = is_too_high = False
    choice = branch = unsigned(0)
    for state in range(size):
        best = -math.inf
        while choice < unsigned(own.choice_start[state + 1]):
            total, end = own.from_exits[choice], unsigned(own.branch_start[choice + 1])
            while branch < end:
                total += own.floats[branch] * own.values[unsigned(own.target[branch])]
                branch = unsigned(branch + 1)
            best = sign * total if sign * total > best else best
            choice = unsigned(choice + 1)
        old, new = own.values[state], sign * best
        own.values[state] = max(new, old)
        has_risen |= new - old > stop.tolerance * (new if stop.is_relative else 1.0)
        is_too_high |= new < old
    return has_risen, is_too_high


@kernel
def _jump(own: _Component, size: int, sign: float, stop: Stop, factor: float) -> bool:
    """Add a multiple of the last rise, and keep that only if no step would lower the result."""
    for state in range(size):
        value = own.values[state]
        own.values[state] += factor * (value - own.earlier[state])
        own.earlier[state] = value
    _, is_too_high = _sweep(own, size, sign, stop)
    if is_too_high:
        for state in range(size):
            own.values[state] = own.earlier[state]
    return not is_too_high


@kernel
def _converge(own: _Component, size: int, sign: float, stop: Stop) -> None:
    """Sweep until the rule says to stop. Where the rises fall slowly, jump most of the way."""
    last_rise, done, in_a_row = 0.0, 0, _SWEEPS_IN_A_ROW
    while done < stop.sweeps:
        if done >= _ROWS_OF_ONE_LENGTH * in_a_row:
            last_rise, in_a_row = 0.0, 2 * in_a_row
        for state in range(size):
            own.earlier[state] = own.values[state]
        for _ in range(min(in_a_row, stop.sweeps - done)):
            if not _sweep(own, size, sign, stop)[0]:
                return
        done += in_a_row
        rise = 0.0
        for state in range(size):
            rise += own.values[state] - own.earlier[state]
        # If the rises go on falling geometrically, this many of the last one are still to come.
        to_come = rise / (last_rise - rise)
        last_rise = rise
        if 0.5 < to_come < math.inf and _jump(own, size, sign, stop, _JUMP * to_come):
            last_rise = 0.0


@kernel
def _iterate(
    mdp: _Mdp, plan: Plan, sign: float, tilt: Tilt, stop: Stop, own: _Component, values: Array
) -> None:
    """Raise the values, for a scheduler that wants them to be great times the sign."""
    choice_start, branch_start, _ = mdp.forward
    for component in range(len(plan.component_start) - 1):
        first, end = plan.component_start[component], plan.component_start[component + 1]
        if end - first > 1:
            _copy(mdp, plan, range(first, end), tilt, values, own)
            _converge(own, end - first, sign, stop)
            for place in range(first, end):
                values[plan.states[place]] = own.values[place - first]
            continue
        state, best = plan.states[first], -math.inf
        for choice in range(choice_start[state], choice_start[state + 1]):
            factor = (
                tilt.factor + (branch_start[choice + 1] - branch_start[choice]) * tilt.per_branch
            )
            value = sign * (_after(mdp, values, state, choice) * factor + tilt.floor)
            best = value if value > best else best
        values[state] = max(sign * best, values[state])


class PlainSweeps(Sweeps):
    """These sweeps have only the scheduler to reckon with."""

    def __init__(self, arena: Arena, probabilities: Probabilities, graph: Qualitative) -> None:
        super().__init__(arena, graph)
        self._mdp = _Mdp(arena.forward, probabilities.slot, probabilities.slot_floats)

    def _iterate(self, side: Side, values: Array, tilt: Tilt, stop: Stop) -> None:
        _, states, choices, branches = self._sizes
        own = _Component(
            np.zeros(states + 1, np.int32),
            np.zeros(choices + 1, np.int32),
            np.empty(branches + 1, np.int32),
            np.empty(branches + 1),
            np.empty(choices),
            np.empty(states),
            np.empty(states),
        )
        _iterate(self._mdp, self._plan, 1.0 if side is Side.WIN else -1.0, tilt, stop, own, values)

    def bellman_step(self, side: Side, values: Array) -> Array:
        of_choice = np.zeros(self._arena.choices)
        _bellman_step(self._mdp, self._plan.states, values, of_choice)
        return of_choice
