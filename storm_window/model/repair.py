"""From a raw model to one that the solvers can rely on, or to an error."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.model.data import ModelData, RawModel, Reward
from storm_window.model.probabilities import Probabilities, Table, normalised, row_sums
from storm_window.support.arrays import Array, Indices, Mask, count_up, members, offsets_of
from storm_window.support.errors import ModelError, StormWindowWarning, counted
from storm_window.support.ratios import Ratios, integers

_TOLERANCE = 1e-5
_ROUNDING = 1e-12
_SMALLEST = 1e-300


def warn(message: str) -> None:
    warnings.warn(message, StormWindowWarning, stacklevel=2)


def repaired(raw: RawModel, name: str, *, is_chain: bool, looped: int | None) -> ModelData:
    """Check the probabilities, give deadlocks their loop, and mix a chain's commands.

    `looped` counts the deadlocks that already have a loop and still have their own rewards.
    It is None for a model that Storm built elsewhere.
    """
    if not len(raw.initial):
        raise ModelError(f"{name} has no initial state. Mark at least one state as initial.")
    _check_sums(raw, name)
    was_deadlock = raw.scope.labels.get("deadlock", np.zeros(1, bool))
    stuck = np.diff(raw.arena.choice_start) == 0
    if loops := (looped or 0) + int(stuck.sum()):
        warn(
            f"{name}: {counted(loops, 'deadlock state')} got a self-loop, "
            "keeping its own state rewards and priority."
        )
    possible = _possible(raw)
    if stuck.any() or not possible.all():
        raw = _with_loops_and_no_zeros(raw, stuck, possible)
    arena = raw.arena.without_control() if is_chain else raw.arena
    sizes = np.diff(arena.branch_start)
    floats = np.maximum(raw.floats, _SMALLEST)
    floats /= np.repeat(np.add.reduceat(floats, arena.branch_start[:-1]), sizes)
    table = _normaliser(raw.table, raw.arena.branch_start, arena.branch_start)
    return ModelData(
        name,
        arena,
        Probabilities(
            count_up(len(floats)), floats, table, raw.is_parametric, raw.may_cancel
        ).extended([]),
        raw.initial,
        raw.scope,
        raw.rewards,
        raw.action_names,
        np.repeat(raw.choice_action, np.diff(raw.arena.branch_start)),
        deadlock_rewards_lost=looped is None and bool((was_deadlock & ~stuck).any()),
    )


def _normaliser(
    table: Callable[[], Table], commands: Indices, rows: Indices
) -> Callable[[], Table]:
    if len(commands) == len(rows):
        return lambda: normalised(table(), rows)
    # Each of a chain's enabled commands is equally likely.
    return lambda: normalised(normalised(table(), commands), rows)


def _place(raw: RawModel, choice: int) -> str:
    action = raw.action_names[raw.choice_action[choice]]
    state = raw.scope.describe(raw.arena.choice_state[choice])
    return f"in state {state}{f' under action [{action}]' if action else ''}"


def _check_sums(raw: RawModel, name: str) -> None:
    arena = raw.arena
    sums: Array = np.bincount(arena.branch_choice, raw.floats, arena.choices)
    if raw.is_parametric:
        totals, kind = row_sums(raw.table(), arena.branch_start)
        sums = np.array([_constant_or_nan(total) for total in totals])[kind]
    for branch in members(~(raw.floats >= 0))[:1]:
        raise ModelError(
            f"{name}: the probability {raw.floats[branch]:g} "
            f"{_place(raw, arena.branch_choice[branch])} is not between 0 and 1. Correct it."
        )
    error = np.abs(sums - 1)
    for choice in members(~(error <= _TOLERANCE + _ROUNDING))[:1]:
        total = totals[kind[choice]] if raw.is_parametric else f"{sums[choice]:.10g}"
        raise ModelError(
            f"{name}: the probabilities {_place(raw, choice)} sum to {total}, not 1. "
            "Correct them, for example by writing the last as 1 minus the others."
        )
    if off := int((error > _ROUNDING).sum()):
        worst = int(error.argmax())
        warn(
            f"{name}: the probabilities of {counted(off, 'choice')} were normalised; "
            f"{_place(raw, worst)} they sum to {sums[worst]:.12g}."
        )


def _constant_or_nan(function: object) -> float:
    try:
        return float(Fraction(str(function).replace("(", "").replace(")", "")))
    except ValueError:
        return float("nan")


def _possible(raw: RawModel) -> Mask:
    possible: Mask = raw.floats > 0
    if not possible.all():
        try:
            table = raw.table()
        except ModelError:
            return possible
        # An exact probability can be too small for a float.
        possible = np.array([value > 0 for value in table.values])[table.index]
    return possible


def _with_loops_and_no_zeros(raw: RawModel, stuck: Mask, possible: Mask) -> RawModel:
    arena, loops = raw.arena, members(stuck)
    at_choice = arena.choice_start[loops]
    kept_start = offsets_of(possible)[arena.branch_start]
    at_branch = kept_start[at_choice]
    old = np.insert(members(possible), at_branch, -1)

    def moved(reward: Reward) -> Reward:
        if reward.per_branch is None or not possible.any():
            return replace(reward, per_branch=None)
        per_branch = reward.per_branch[old].where(old >= 0, Ratios(integers(0)))
        return replace(reward, per_branch=per_branch)

    labels = dict(raw.scope.labels)
    labels["deadlock"] = labels.get("deadlock", stuck) | stuck
    return replace(
        raw,
        arena=Arena(
            offsets_of(np.diff(arena.choice_start) + stuck),
            offsets_of(np.insert(np.diff(kept_start), at_choice, 1)),
            np.insert(arena.target[possible], at_branch, loops),
        ),
        floats=np.append(raw.floats, 1.0)[old],
        table=lambda: raw.table().extended([Fraction(1)])[old],
        scope=replace(raw.scope, labels=labels),
        rewards=raw.rewards.mapped(moved),
        action_names=[*raw.action_names, ""],
        choice_action=np.insert(raw.choice_action, at_choice, len(raw.action_names)),
    )
