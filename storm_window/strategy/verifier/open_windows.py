"""This module is the verifier's own definition of the steps on which a window fails.

A window opens at every step, and is followed until it closes or fails, whatever becomes of the
others. Nothing here looks at the graph, so no window is judged ahead of its time.
"""

from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np

from storm_window.strategy.verifier.definition import Definition
from storm_window.strategy.verifier.letters import NO_DEBT, debt_after, letters_of
from storm_window.strategy.verifier.streaks import streak_definition
from storm_window.strategy.verifier.stretches import stretch_definition
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numeric.arrays import distinct_rows
from storm_window.windows.custom.signal import CustomSignal
from storm_window.windows.signal import Signal
from storm_window.windows.sizes import Size
from storm_window.windows.sliding.signal import SlidingSignal
from storm_window.windows.streak.signal import StreakSignal
from storm_window.windows.timed_sliding.signal import TimedSlidingSignal

# Each condition has its own kind of memory.
SomeDefinition: TypeAlias = Definition[Any]
# Each pair has an age and a number: a window's debt, or what a recent step adds to a sum.
_ByAge: TypeAlias = tuple[tuple[int, int], ...]
# Each open window of a user's monitor has a value and an age.
_Watched: TypeAlias = frozenset[tuple[Hashable, int]]


def definition_of(signal: Signal, size: Size, *, until_the_first: bool) -> SomeDefinition:
    """Return the definition of a signal's windows.

    With `until_the_first`, it need be right only up to the first step on which a window fails.
    """
    if isinstance(signal, SlidingSignal):
        return _of_sums(signal, int(size))
    if isinstance(signal, StreakSignal):
        return streak_definition(signal, int(size), until_the_first=until_the_first)
    if isinstance(signal, TimedSlidingSignal):
        return stretch_definition(signal, size, until_the_first=until_the_first)
    if isinstance(signal, CustomSignal):
        return _of_a_monitor(signal, int(size))
    return _of_debts(signal, size, until_the_first)


def _of_debts(signal: Signal, size: Size, only_the_oldest: bool) -> Definition[_ByAge]:
    """Define mean payoff and parity. Of equally old windows, that with the least debt decides."""
    if signal.clock is None:
        ticks, deadline = np.ones(signal.step_count, np.int64), int(size) - 1
    else:
        ticks, deadline = signal.clock.ticks, signal.clock.ticks_in(size)
    steps_per_tick = 1 if ticks.all() else signal.step_count
    amounts, is_parity = letters_of(signal, min((deadline + 1) * steps_per_tick, MAX_INDEX))
    # A window of parity closes on entering a state, so before that state's step takes time.
    counts_closing_step = signal.clock is not None and not is_parity
    best = max(int(amounts.max()), 0)
    examples, letters = distinct_rows([amounts, ticks])
    meanings = list(zip(amounts[examples].tolist(), ticks[examples].tolist(), strict=True))

    def step(windows: _ByAge, letter: int) -> tuple[_ByAge, bool]:
        amount, duration = meanings[letter]
        debts: dict[int, int] = {}
        has_failed = False
        for age, debt in windows if windows and only_the_oldest else (*windows, (0, NO_DEBT)):
            age, debt = age + duration, debt_after(debt, amount, is_parity)
            if age > deadline:
                has_failed |= debt != NO_DEBT or counts_closing_step
            elif debt != NO_DEBT:
                if steps_per_tick == 1:
                    # All debts that the steps left cannot settle are alike.
                    debt = max(debt, -(deadline + 1 - age) * best - 1)
                debts[age] = min(debts.get(age, NO_DEBT), debt)
        return tuple(debts.items()), has_failed

    return Definition(letters, (), step)


def _of_sums(signal: SlidingSignal, size: int) -> Definition[tuple[int, _ByAge]]:
    """Define a sliding window by the steps so far, up to the size, and by what the last ones add.

    A window is good iff its gains reach what is needed, and equally iff what they lack of the best
    gain stays below a limit. The sum with the lower limit is followed, and only as far as that.
    """
    gains, needed, *_ = signal.gains(size)
    best = int(gains.max())
    too_much = size * best - needed + 1
    adds_gains = needed < too_much
    limit = needed if adds_gains else too_much

    def step(memory: tuple[int, _ByAge], gain: int) -> tuple[tuple[int, _ByAge], bool]:
        steps, recent = memory
        kept, total = [], 0
        for age, amount in ((0, gain if adds_gains else best - gain), *recent):
            amount = min(amount, limit - total)
            total += amount
            if amount and age + 1 < size:
                kept.append((age + 1, amount))
        is_whole = steps + 1 == size
        is_good = (total == limit) == adds_gains
        return (min(steps + 1, size - 1), tuple(kept)), is_whole and not is_good

    return Definition(gains, (0, ()), step)


def _of_a_monitor(signal: CustomSignal, size: int) -> Definition[_Watched]:
    """Define a user's condition by the set of open windows, whether or not it is inductive."""
    monitor = signal.monitor
    _, examples, letters = np.unique(signal.weights.scaled, return_index=True, return_inverse=True)

    def step(windows: _Watched, letter: int) -> tuple[_Watched, bool]:
        weight = signal.weights.of(examples[letter])
        with_new = {*windows, (monitor.start(), 0)}
        stepped = ((monitor.step(value, weight), age + 1) for value, age in with_new)
        left_open = {(value, age) for value, age in stepped if not monitor.closed(value)}
        in_time = frozenset((value, age) for value, age in left_open if age < size)
        return in_time, len(in_time) < len(left_open)

    return Definition(letters, frozenset(), step)
