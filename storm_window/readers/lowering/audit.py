"""The audit evaluates commands exactly in the states that Storm built, to find faults.

It finds faults of the model, such as a division by zero or probabilities that do not sum to 1, and
values that Storm's floats got wrong. Storm numbers states as it finds them. Behind a fault it may
find states that do not exist, so only the fault in the earliest state is reported.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.mdp.repair import SUM_TOLERANCE, IntervalFault
from storm_window.readers.lowering.commands import Assignment, Command, Partner, Place
from storm_window.readers.lowering.compiler import Probe
from storm_window.readers.lowering.terms import LONGEST_STORED
from storm_window.support.errors import PlacedError, PlacedLimitError, warn
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, members
from storm_window.support.numeric.rationals import inexact, number_text
from storm_window.support.numeric.ratios import Ratios, integers
from storm_window.syntax.expressions.evaluation import Evaluation, Value, evaluate
from storm_window.syntax.expressions.faults import fault
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Expression, show

# A probability of Storm's may have this relative error.
_WORST_ROUNDING = 1e-9
# A sum of probabilities is shown as a float, so it is held below this.
_LARGEST_SHOWN = Fraction(10**300)
_ONE = Ratios(integers(1))


class _Fault(NamedTuple):
    state: int
    error: PlacedError


class _Entry(NamedTuple):
    """An entry is a state, and its row in the arrays of an evaluation."""

    row: int
    state: int


def _first_flagged(states: Indices, flags: Mask) -> _Entry | None:
    rows = members(np.broadcast_to(flags, len(states)))
    return _Entry(int(rows[0]), int(states[rows[0]])) if len(rows) else None


def _below(left: Ratios, right: Ratios) -> Mask:
    below: Mask = np.less(*left.cross(right)).astype(bool)
    return below


def _leave_out_one(least: Ratios, most: Ratios) -> Mask:
    """Tell where 1 lies outside these bounds on a sum, by more than the tolerance."""
    tolerance = Ratios.of([Fraction(SUM_TOLERANCE)])
    return _below(most, _ONE - tolerance) | _below(_ONE + tolerance, least)


def _shown(numbers: Ratios, entry: _Entry) -> str:
    number = max(min(numbers.fraction(entry.row), _LARGEST_SHOWN), -_LARGEST_SHOWN)
    return f"{inexact(number):.10g}"


def warn_of_cut(place: Place, update: str) -> None:
    """Warn that an update, which is described in words, gives an integer variable a fraction."""
    warn(
        f"{place.name()}: {update}. As in Storm, the fraction is cut off. "
        "Use floor() or ceil() to say which way."
    )


class Audit:
    """An audit checks commands in all the states of a scope.

    In a parametric model, the two scopes give the parameters different values, and
    `with_parameters` holds the commands whose probabilities rest on them.

    Attributes:
        rounding: The sum, over the probabilities that were probed, of the greatest relative error
            in Storm's value.
    """

    def __init__(self, scope: Scope, other_scope: Scope, with_parameters: set[Command]) -> None:
        self._scope = scope
        self._other_scope = other_scope
        self._with_parameters = with_parameters
        self._ready: dict[Partner, Mask] = {}
        self.rounding = 0.0

    def refuse_the_first_fault(
        self, suspects: Iterable[Command], readings: Iterable[tuple[Probe, Array]]
    ) -> None:
        """Raise the error for the earliest state in which one of these commands has a fault.

        A reading is a probe together with Storm's value for it in every state.
        """
        readings_of: dict[Command, list[tuple[Probe, Array]]] = defaultdict(list)
        for probe, values in readings:
            readings_of[probe.command].append((probe, values))
        faults: list[tuple[_Fault, Place]] = []
        for command in suspects:
            with command.place.blamed():
                for candidate in self._faults(command, readings_of[command]):
                    faults.append((candidate, command.place))
        if faults:
            earliest, place = min(faults, key=lambda pair: pair[0].state)
            raise place.blamed_for(earliest.error)

    def _where(self, state: int) -> str:
        return f" in the state {self._scope.describe(state)}"

    def _undefined(self, evaluation: Evaluation[Value]) -> Iterator[_Fault]:
        if first := evaluation.first_undefined():
            state, part = first
            yield _Fault(state, part.error(self._where(state)))

    def _holds_where(self, guard: Expression) -> Mask:
        return evaluate(guard, self._scope, count_up(self._scope.states), "truth").value

    def _is_ready(self, partner: Partner) -> Mask:
        if partner not in self._ready:
            self._ready[partner] = np.zeros(self._scope.states, bool)
            for guard in partner.guards:
                self._ready[partner] |= self._holds_where(guard)
        return self._ready[partner]

    def _taken_in(self, command: Command, enabled: Indices) -> Indices:
        """Return those of the states that enable the command in which its partners are ready."""
        if not len(enabled):
            return enabled
        is_taken = np.zeros(len(enabled), bool)
        for group in command.partners:
            is_taken |= np.logical_and.reduce([self._is_ready(other)[enabled] for other in group])
        return enabled[is_taken]

    def _faults(
        self, command: Command, readings: Sequence[tuple[Probe, Array]]
    ) -> Iterator[_Fault]:
        """Check the guard in the command's location, and all else only where it is taken."""
        located = members(self._holds_where(command.location))
        guard = evaluate(command.guard, self._scope, located, "truth")
        yield from self._undefined(guard)
        taken = self._taken_in(command, located[guard.value])
        for probe, values in readings:
            states = located if probe.role == "guard" else taken
            if len(states):
                yield from self._probe_faults(probe, states, values)
        if len(taken) and command.has_intervals:
            yield from self._interval_faults(command, taken)
        elif len(taken):
            yield from self._outcome_faults(command, taken)

    def _outcome_faults(self, command: Command, states: Indices) -> Iterator[_Fault]:
        """Check that the probabilities are a distribution, and the updates that can happen."""
        has_parameters = command in self._with_parameters
        total = Ratios(integers(0))
        for expression, assignments, _ in command.outcomes:
            evaluation = evaluate(expression, self._scope, states, "number")
            yield from self._undefined(evaluation)
            probability = evaluation.value
            total += probability
            is_negative = probability.numerator < 0
            if has_parameters and is_negative.any():
                # A function of the parameters may be negative for some of their values.
                other = evaluate(expression, self._other_scope, states, "number").value
                is_negative = is_negative & ((probability - other).numerator == 0)
            if entry := _first_flagged(states, is_negative):
                shown = number_text(probability.fraction(entry.row))
                problem = f"is {shown}{self._where(entry.state)}, and no probability is negative"
                yield _Fault(entry.state, fault(expression, problem))
            yield from self._update_faults(command, assignments, probability, states)
        if not has_parameters:
            yield from self._sum_faults(command, total, states)

    def _sum_faults(self, command: Command, total: Ratios, states: Indices) -> Iterator[_Fault]:
        if entry := _first_flagged(states, _leave_out_one(total, total)):
            message = (
                f"the probabilities {self._place(command, entry)} sum to {_shown(total, entry)}, "
                "not 1. Correct them, for example by writing the last as 1 minus the others."
            )
            yield _Fault(entry.state, PlacedError(message))

    def _place(self, command: Command, entry: _Entry) -> str:
        action = f" under action [{command.action}]" if command.action else ""
        return f"in the state {self._scope.describe(entry.state)}{action}"

    def _interval_faults(self, command: Command, states: Indices) -> Iterator[_Fault]:
        """Check each interval, that they hold a distribution, and the updates that can happen."""

        def found(kind: IntervalFault, flags: Mask, *ends: Ratios) -> Iterator[_Fault]:
            if entry := _first_flagged(states, flags):
                lower, upper = (_shown(end, entry) for end in ends)
                message = kind.worded(lower, upper, self._place(command, entry))
                yield _Fault(entry.state, PlacedError(message))

        least = most = Ratios(integers(0))
        for probability, assignments, interval in command.outcomes:
            ends = interval or (probability, probability)
            evaluations = [evaluate(end, self._scope, states, "number") for end in ends]
            for evaluation in evaluations:
                yield from self._undefined(evaluation)
            lower, upper = (evaluation.value for evaluation in evaluations)
            yield from found(IntervalFault.NEGATIVE, lower.numerator < 0, lower, upper)
            yield from found(IntervalFault.EMPTY, _below(upper, lower), lower, upper)
            is_from_zero = (lower.numerator == 0) & (upper.numerator > 0)
            yield from found(IntervalFault.FROM_ZERO, is_from_zero, lower, upper)
            yield from self._update_faults(command, assignments, upper, states)
            least, most = least + lower, most + upper
        yield from found(IntervalFault.NO_DISTRIBUTION, _leave_out_one(least, most), least, most)

    def _update_faults(
        self, command: Command, update: Sequence[Assignment], probability: Ratios, states: Indices
    ) -> Iterator[_Fault]:
        """Check an update's assignments, in those of the states where it can happen."""
        possible = states[np.broadcast_to(probability.numerator != 0, len(states))]
        if len(possible):
            for assignment in update:
                yield from self._assignment_faults(command, assignment, possible)

    def _assignment_faults(
        self, command: Command, assignment: Assignment, states: Indices
    ) -> Iterator[_Fault]:
        """Check that the value is defined and, for an integer, that it is whole and in range."""
        variable, expression, truncates = assignment
        evaluation = evaluate(expression, self._scope, states)
        yield from self._undefined(evaluation)
        value = evaluation.value
        if not isinstance(value, Ratios):
            return

        def update(entry: _Entry) -> str:
            shown = number_text(value.fraction(entry.row))[:40]
            return f"gives '{variable.name}' the value {shown}{self._where(entry.state)}"

        if entry := _first_flagged(states, value.denominator != 1):
            if truncates:
                warn_of_cut(command.place, f"{show(expression)[:200]} {update(entry)}")
            else:
                problem = f"{update(entry)}, which is not whole. Use floor() or ceil()"
                yield _Fault(entry.state, fault(expression, problem))
        whole = value.truncated().numerator
        if entry := _first_flagged(states, (whole < variable.low) | (whole > variable.high)):
            problem, remedy, kind = variable.why_not(int(value.fraction(entry.row)))
            error = fault(expression, f"{update(entry)}, {problem}. {remedy}", kind)
            yield _Fault(entry.state, error)

    def _probe_faults(self, probe: Probe, states: Indices, reading: Array) -> Iterator[_Fault]:
        """Compare Storm's values for a probe with the exact ones, wherever those are defined."""
        evaluation = evaluate(probe.expression, self._scope, states)
        exact = evaluation.value
        is_defined = evaluation.is_defined(states)
        if not isinstance(exact, Ratios):
            differs = reading[states] != exact
        elif probe.role == "probability":
            expected = np.broadcast_to(exact.floats(), len(states))
            error = np.abs(reading[states] - expected) / np.maximum(expected, 1e-300)
            error[~is_defined] = 0
            self.rounding += float(error.max())
            differs = error > _WORST_ROUNDING
        else:
            differs = reading[states] != exact.numerator.clip(-LONGEST_STORED, LONGEST_STORED)
        if entry := _first_flagged(states, differs & is_defined):
            problem = (
                f"is past a limit of Storm's floats, which get it wrong{self._where(entry.state)}. "
                "Use smaller numbers, or narrow the ranges of its variables"
            )
            yield _Fault(entry.state, fault(probe.expression, problem, PlacedLimitError))
