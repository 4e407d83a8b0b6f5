"""This module turns a raw model into one that the solvers can rely on, or into an error."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from fractions import Fraction
from functools import partial

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.intervals import SMALLEST_FLOAT, Ends, Intervals, holding_distributions
from storm_window.mdp.model import ModelData, RawModel, Reward
from storm_window.mdp.probabilities import Probabilities, Table, normalised, row_sums
from storm_window.support.errors import ModelError, counted, warn
from storm_window.support.lazy import Lazy, Once
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, members, offsets_of
from storm_window.support.numeric.ratios import Ratios, integers

# A sum that is further from 1 than this is an error.
SUM_TOLERANCE = 1e-5 + 1e-12
# One that is nearer than this is normalised without a warning.
_ROUNDING = 1e-12


class IntervalFault(Enum):
    """A fault of an interval, or of a sum of intervals, has these words in every format."""

    NEGATIVE = "the interval {interval} {place} is not between 0 and 1. Correct it."
    EMPTY = "the interval {interval} {place} has its lower bound above its upper. Swap them."
    FROM_ZERO = (
        "the interval {interval} {place} has a lower bound of 0, so nature could remove that "
        "transition. Give it a positive lower bound, however small."
    )
    NO_DISTRIBUTION = (
        "the intervals {place} hold no distribution: they sum to {interval}, which leaves out 1. "
        "Widen them."
    )

    def worded(self, lower: str, upper: str, place: str) -> str:
        return self.value.format(interval=f"[{lower}, {upper}]", place=place)


def repaired(raw: RawModel, name: str, *, is_chain: bool, looped: int | None) -> ModelData:
    """Check and normalise the probabilities, drop zero branches, and give deadlocks a self-loop.

    In a chain, the commands that are enabled in a state are mixed into one choice.

    `looped` counts the deadlocks that already have a loop and still have their own rewards.
    It is None for a model that Storm built elsewhere.
    """
    if not len(raw.initial):
        raise ModelError(f"{name} has no initial state. Mark at least one state as initial.")
    if raw.upper is None:
        _check_sums(raw, name)
    else:
        _check_intervals(raw, raw.upper, name)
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
    for branch in members(raw.floats < SMALLEST_FLOAT)[:1]:
        warn(
            f"{name}: a probability {place_of(raw, raw.arena.branch_choice[branch])} is below "
            f"{SMALLEST_FLOAT:g}, which floats take in its place. If such a probability can decide "
            "the answer, ask for an exact value."
        )
    return ModelData(
        name,
        arena,
        _probabilities(raw, arena) if raw.upper is None else _intervals(raw, raw.upper, arena),
        raw.initial,
        raw.scope,
        raw.rewards,
        raw.action_names,
        np.repeat(raw.choice_action, np.diff(raw.arena.branch_start)),
        deadlock_rewards_lost=looped is None and bool((was_deadlock & ~stuck).any()),
        is_declared_mdp=not is_chain,
    )


def _probabilities(raw: RawModel, arena: Arena) -> Probabilities:
    """Return the normalised probabilities on the arena, whose choices may mix several commands."""
    floats = np.maximum(raw.floats, SMALLEST_FLOAT)
    if raw.choice_weight is not None:
        floats *= raw.choice_weight[raw.arena.branch_choice].floats()
    sizes = np.diff(arena.branch_start)
    floats /= np.repeat(np.add.reduceat(floats, arena.branch_start[:-1]), sizes)
    table = partial(_mixed, raw.table, raw.arena, raw.choice_weight, arena.branch_start)
    probabilities = Probabilities(
        count_up(len(floats)), floats, table, raw.is_parametric, raw.rounding
    )
    return probabilities.extended([])  # This adds the slot for 1.


def _intervals(raw: RawModel, upper: Ends, arena: Arena) -> Intervals:
    """Return the intervals on the arena. Where it mixes n commands, each end is divided by n."""
    commands = raw.arena
    mixed = np.diff(commands.choice_start)[commands.choice_state]
    if arena.choices == commands.choices:
        mixed = np.ones_like(mixed)
    lower_floats = np.maximum(raw.floats, SMALLEST_FLOAT)
    upper_floats = np.maximum(upper.floats, lower_floats)
    least, most = (
        np.add.reduceat(floats, commands.branch_start[:-1])
        for floats in (lower_floats, upper_floats)
    )
    divisor = (np.clip(1, least, most) * mixed)[commands.branch_choice]
    exact = Once(partial(_exact_ends, raw.table, upper.table, commands, mixed))
    return Intervals.of(
        arena.branch_start,
        Ends(lower_floats / divisor, partial(_one_of, exact, 0)),
        Ends(upper_floats / divisor, partial(_one_of, exact, 1)),
        raw.rounding,
    )


def _exact_ends(
    lower: Callable[[], Table], upper: Callable[[], Table], commands: Arena, mixed: Indices
) -> list[Table]:
    counts, kind = np.unique(mixed, return_inverse=True)
    shares = [Fraction(1, count) for count in counts.tolist()]
    ends = holding_distributions(lower(), upper(), commands.branch_start)
    return [table.times(shares, kind[commands.branch_choice]) for table in ends]


def _one_of(tables: Callable[[], list[Table]], place: int) -> Table:
    return tables()[place]


def _mixed(
    table: Callable[[], Table], commands: Arena, weight: Ratios | None, rows: Indices
) -> Table:
    """Return the exact probabilities, where each row is a mixture of some of the commands."""
    mixed = normalised(table(), commands.branch_start)
    if weight is not None:
        factors, kind = weight.tabulated(commands.choices)
        mixed = mixed.times([mixed.lift(f) for f in factors], kind[commands.branch_choice])
    elif commands.choices == len(rows) - 1:
        return mixed
    return normalised(mixed, rows)


def place_of(raw: RawModel, choice: int) -> str:
    """Name a choice's state and action, for a message."""
    action = raw.action_names[raw.choice_action[choice]]
    state = raw.scope.describe(raw.arena.choice_state[choice])
    return f"in state {state} under action [{action}]" if action else f"in state {state}"


def _check_sums(raw: RawModel, name: str) -> None:
    """Refuse a negative probability or a sum far from 1, and warn of one that is a little off."""
    arena = raw.arena
    sums: Array = np.bincount(arena.branch_choice, raw.floats, arena.choices)
    floats = raw.floats
    if raw.is_parametric:
        table = raw.table()
        totals, kind = row_sums(table, arena.branch_start)
        sums = np.array([_constant_or_nan(total) for total in totals])[kind]
        constants = np.array([_constant_or_nan(value) for value in table.values])[table.index]
        floats = np.where(constants < 0, constants, floats)
    for branch in members(~(floats >= 0))[:1]:
        raise ModelError(
            f"{name}: the probability {floats[branch]:g} "
            f"{place_of(raw, arena.branch_choice[branch])} is not between 0 and 1. Correct it."
        )
    error = np.abs(sums - 1)
    for choice in members(~(error <= SUM_TOLERANCE))[:1]:
        total = totals[kind[choice]] if raw.is_parametric else f"{sums[choice]:.10g}"
        raise ModelError(
            f"{name}: the probabilities {place_of(raw, choice)} sum to {total}, not 1. "
            "Correct them, for example by writing the last as 1 minus the others."
        )
    if off := int((error > _ROUNDING).sum()):
        worst = int(error.argmax())
        warn(
            f"{name}: the probabilities of {counted(off, 'choice')} were normalised; "
            f"{place_of(raw, worst)} they sum to {sums[worst]:.12g}."
        )


def _check_intervals(raw: RawModel, upper: Ends, name: str) -> None:
    """Refuse intervals that are empty, reach down to 0 or hold no distribution."""
    arena = raw.arena
    faults = {
        IntervalFault.NEGATIVE: ~(raw.floats >= 0) | ~np.isfinite(upper.floats),
        IntervalFault.EMPTY: raw.floats > upper.floats * (1 + _ROUNDING),
        IntervalFault.FROM_ZERO: (upper.floats > 0) & ~_possible(raw),
    }
    for fault, is_faulty in faults.items():
        for branch in members(is_faulty)[:1]:
            ends = f"{raw.floats[branch]:g}", f"{upper.floats[branch]:g}"
            place = place_of(raw, arena.branch_choice[branch])
            raise ModelError(f"{name}: {fault.worded(*ends, place)}")
    least, most = (
        np.bincount(arena.branch_choice, floats, arena.choices)
        for floats in (raw.floats, upper.floats)
    )
    error = np.maximum(least - 1, 1 - most)
    for choice in members(error > SUM_TOLERANCE)[:1]:
        sums = f"{least[choice]:.10g}", f"{most[choice]:.10g}"
        place = place_of(raw, choice)
        raise ModelError(f"{name}: {IntervalFault.NO_DISTRIBUTION.worded(*sums, place)}")
    if off := int((error > _ROUNDING).sum()):
        worst = int(error.argmax())
        warn(
            f"{name}: the intervals of {counted(off, 'choice')} were scaled to hold a "
            f"distribution; {place_of(raw, worst)} they sum to "
            f"[{least[worst]:.12g}, {most[worst]:.12g}]."
        )


def _constant_or_nan(function: object) -> float:
    """Return a constant function as a float, or NaN if it is not constant or too large."""
    try:
        return float(Fraction(str(function).replace("(", "").replace(")", "")))
    except (ValueError, OverflowError):
        return float("nan")


def _possible(raw: RawModel) -> Mask:
    """Return the branches whose probability is positive."""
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
    """Return the model with only the possible branches, and a self-loop at each stuck state."""
    arena = raw.arena
    loops = members(stuck)
    at_choice = arena.choice_start[loops]
    kept_start = offsets_of(possible)[arena.branch_start]
    at_branch = kept_start[at_choice]
    # The old number of each new branch, or -1 for a loop.
    old = np.insert(members(possible), at_branch, -1)

    was_deadlock = raw.scope.labels.get("deadlock", stuck)
    labels = Lazy.of(raw.scope.labels, {"deadlock": was_deadlock | stuck})
    weight = raw.choice_weight
    if weight is not None:
        weight = _moved(weight, np.insert(count_up(arena.choices), at_choice, -1), 1)
    floats, table = _moved_ends(Ends(raw.floats, raw.table), old)
    return replace(
        raw,
        arena=Arena(
            offsets_of(np.maximum(np.diff(arena.choice_start), 1)),
            offsets_of(np.insert(np.diff(kept_start), at_choice, 1)),
            np.insert(arena.target[possible], at_branch, loops),
        ),
        floats=floats,
        table=table,
        upper=None if raw.upper is None else _moved_ends(raw.upper, old),
        scope=replace(raw.scope, labels=labels),
        rewards=raw.rewards.mapped(partial(_moved_reward, old)),
        choice_weight=weight,
        action_names=[*raw.action_names, ""],
        choice_action=np.insert(raw.choice_action, at_choice, len(raw.action_names)),
    )


def _moved(values: Ratios, old: Indices, fill: int) -> Ratios:
    """Return the values at their new places, where `old` is -1 for a deadlock's loop."""
    filler = Ratios(integers(fill))
    return values[old].where(old >= 0, filler) if (old >= 0).any() else filler


def _moved_ends(ends: Ends, old: Indices) -> Ends:
    return Ends(np.append(ends.floats, 1.0)[old], partial(_moved_table, ends.table, old))


def _moved_table(table: Callable[[], Table], old: Indices) -> Table:
    return table().extended([Fraction(1)])[old]


def _moved_reward(old: Indices, reward: Reward) -> Reward:
    if reward.per_branch is None or (old < 0).all():
        return replace(reward, per_branch=None)
    return replace(reward, per_branch=_moved(reward.per_branch, old, 0))
