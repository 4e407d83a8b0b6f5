"""Evaluating a command exactly in the states that Storm built, to find what it got wrong.

Storm numbers states as it finds them. Behind a fault it may find states that do not exist, so only
the fault in the earliest state is reported.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from storm_window.language.evaluation import Evaluation, evaluate, fault
from storm_window.language.expressions import Expression, show
from storm_window.language.scope import Scope
from storm_window.lowering.commands import Assignment, Command, Partner, Place
from storm_window.lowering.compiler import Probe
from storm_window.model.repair import SUM_TOLERANCE
from storm_window.support.errors import PlacedError, PlacedLimitError, warn
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, members
from storm_window.support.numeric.rationals import inexact, number_text
from storm_window.support.numeric.ratios import Ratios, integers

_WORST_ROUNDING = 1e-9
_ONE = Ratios(integers(1))


class Fault(NamedTuple):
    state: int
    error: PlacedError


def _below(left: Ratios, right: Ratios) -> Mask:
    below: Mask = np.less(*left.cross(right)).astype(bool)
    return below


def _flagged(states: Indices, flags: Mask) -> list[tuple[int, int]]:
    """The first flagged row and its state, if there is one."""
    rows = members(np.broadcast_to(flags, len(states)))[:1].tolist()
    return [(row, int(states[row])) for row in rows]


def warn_of_cut(place: Place, update: str) -> None:
    warn(
        f"{place.name()}: {update}. As in Storm, the fraction is cut off. "
        "Use floor() or ceil() to say which way."
    )


class Audit:
    """The two scopes give the parameters different values."""

    def __init__(self, scope: Scope, other_scope: Scope, with_parameters: set[Command]) -> None:
        self.scope, self._other_scope, self.with_parameters = scope, other_scope, with_parameters
        self._ready: dict[Partner, Mask] = {}
        # The sum, over irrational probabilities, of the greatest relative error in Storm's.
        self.rounding = 0.0

    def _where(self, state: int) -> str:
        return f" in the state {self.scope.describe(state)}"

    def _undefined(self, found: Evaluation) -> Iterator[Fault]:
        if first := found.first_undefined():
            yield Fault(first[0], first[1].error(self._where(first[0])))

    def _holds(self, guard: Expression, states: Indices) -> Mask:
        holds: Mask = evaluate(guard, self.scope, states, "truth").value
        return holds

    def _is_ready(self, partner: Partner) -> Mask:
        if partner not in self._ready:
            everywhere = count_up(self.scope.states)
            self._ready[partner] = np.zeros(len(everywhere), bool)
            for guard in partner.guards:
                self._ready[partner] |= self._holds(guard, everywhere)
        return self._ready[partner]

    def refuse_the_first_fault(
        self, suspects: Iterable[Command], readings: Iterable[tuple[Probe, Array]]
    ) -> None:
        """Each probe comes with Storm's value for it in every state."""
        probes: dict[Command, list[tuple[Probe, Array]]] = defaultdict(list)
        for probe, values in readings:
            probes[probe.command].append((probe, values))
        found = []
        for command in suspects:
            with command.place.blamed():
                found += [(*own, command.place) for own in self._faults(command, probes[command])]
        if found:
            _, error, place = min(found, key=itemgetter(0))
            raise place.blamed_for(error)

    def _faults(self, command: Command, probes: Sequence[tuple[Probe, Array]]) -> Iterator[Fault]:
        located = members(self._holds(command.location, count_up(self.scope.states)))
        guard = evaluate(command.guard, self.scope, located, "truth")
        yield from self._undefined(guard)
        enabled = located[guard.value]
        is_taken = np.zeros(len(enabled), bool)
        for group in command.partners if len(enabled) else ():
            is_taken |= np.logical_and.reduce([self._is_ready(other)[enabled] for other in group])
        taken = enabled[is_taken]
        for probe, values in probes:
            yield from self._misread(probe, located if probe.role == "guard" else taken, values)
        if len(taken):
            yield from self._outcome_faults(command, taken)

    def _outcome_faults(self, command: Command, states: Indices) -> Iterator[Fault]:
        total, has_numbers = Ratios(integers(0)), command not in self.with_parameters
        for probability, assignments in command.outcomes:
            found = evaluate(probability, self.scope, states, "number")
            yield from self._undefined(found)
            odds: Ratios = found.value
            total += odds
            is_negative = odds.numerator < 0
            if is_negative.any() and not has_numbers:
                # A function of the parameters may be negative for some of their values.
                other = evaluate(probability, self._other_scope, states, "number").value
                is_negative = is_negative & ((odds - other).numerator == 0)
            for row, state in _flagged(states, is_negative):
                problem = f"is {number_text(odds.fraction(row))}{self._where(state)}"
                yield Fault(state, fault(probability, f"{problem}, and no probability is negative"))
            possible = states[np.broadcast_to(odds.numerator != 0, len(states))]
            for assignment in assignments if len(possible) else ():
                yield from self._assignment_faults(command, assignment, possible)
        slack = Ratios.of([Fraction(SUM_TOLERANCE)])
        is_off = _below(total, _ONE - slack) | _below(_ONE + slack, total)
        for row, state in _flagged(states, is_off & has_numbers):
            action = f" under action [{command.action}]" if command.action else ""
            shown = inexact(max(min(total.fraction(row), Fraction(10**300)), Fraction(-(10**300))))
            message = (
                f"the probabilities{self._where(state)}{action} sum to {shown:.10g}, not 1. "
                "Correct them, for example by writing the last as 1 minus the others."
            )
            yield Fault(state, PlacedError(message))

    def _assignment_faults(
        self, command: Command, assignment: Assignment, states: Indices
    ) -> Iterator[Fault]:
        variable, expression, truncates = assignment
        found = evaluate(expression, self.scope, states)
        yield from self._undefined(found)
        if not isinstance(value := found.value, Ratios):
            return

        def update(row: int, state: int) -> str:
            given = number_text(value.fraction(row))[:40]
            return f"gives '{variable.name}' the value {given}{self._where(state)}"

        for row, state in _flagged(states, value.denominator != 1):
            if truncates:
                warn_of_cut(command.place, f"{show(expression)[:200]} {update(row, state)}")
            else:
                problem = f"{update(row, state)}, which is not whole. Use floor() or ceil()"
                yield Fault(state, fault(expression, problem))
        whole = value.truncated().numerator
        is_outside = (whole < variable.low) | (whole > variable.high)
        for row, state in _flagged(states, is_outside):
            problem, remedy, kind = variable.why_not(int(value.fraction(row)))
            yield Fault(
                state, fault(expression, f"{update(row, state)}, {problem}. {remedy}", kind)
            )

    def _misread(self, probe: Probe, states: Indices, storms: Array) -> Iterator[Fault]:
        if not len(states):
            return
        found = evaluate(probe.expression, self.scope, states)
        exact: Any = found.value
        is_defined = found.is_defined(states)
        if probe.role == "probability":
            due = np.broadcast_to(exact.floats(), len(states))
            error = np.abs(storms[states] - due) / np.maximum(due, 1e-300) * is_defined
            self.rounding += float(error.max())
            differs = error > _WORST_ROUNDING
        else:
            is_number = isinstance(exact, Ratios)
            differs = storms[states] != (
                exact.numerator.clip(-(2**62), 2**62) if is_number else exact
            )
        for _, state in _flagged(states, differs & is_defined):
            problem = (
                f"is past a limit of Storm's floats, which get it wrong{self._where(state)}. "
                "Use smaller numbers, or narrow the ranges of its variables"
            )
            yield Fault(state, fault(probe.expression, problem, PlacedLimitError))
