"""This module makes a step's assignments again, exactly, on every branch of the built model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from storm_window.readers.jani.influence import ConeOfInfluence
from storm_window.readers.jani.network import Assignment, Declaration
from storm_window.readers.jani.steps import Occurrence, Steps
from storm_window.readers.lowering.audit import warn_of_cut
from storm_window.readers.lowering.commands import Place, Variable
from storm_window.support.errors import ModelLimitError
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Indices, Mask, members
from storm_window.support.numeric.rationals import number_text
from storm_window.support.numeric.ratios import Ratios, narrowed
from storm_window.syntax.expressions import ties
from storm_window.syntax.expressions.evaluation import Value, evaluate
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Expression, Name, show


class _Write(NamedTuple):
    """A write is what one assignment gives one scalar, on each of the branches that make it."""

    place: Place
    assignment: Assignment
    branches: Indices
    value: Value

    def only(self, chosen: Mask) -> "_Write":
        rows = members(chosen)
        return self._replace(branches=self.branches[rows], value=self.value[rows])


class Replay:
    """A replay computes the values that some variables have after each branch.

    It goes level by level. All assignments of one level read the values from before it.

    Args:
        steps: What each branch of the built model does.
        wanted: The variables to compute. Only their cone of influence is replayed.
        ranges: The ranges that integer variables must keep within.
        purpose: What the replay is for, to be named in its errors.
    """

    def __init__(
        self,
        steps: Steps,
        wanted: Sequence[Declaration],
        ranges: Mapping[Declaration, Variable],
        purpose: str = "",
    ) -> None:
        self._steps = steps
        self._wanted = wanted
        self._ranges = ranges
        self._purpose = purpose
        self._count = len(steps.source)
        # The value on each branch, for each scalar that some step can set.
        self._values: dict[str, Value] = {}
        columns = Lazy.of(steps.scope.variables, steps.scope.hidden)
        at_source = columns.mapped(lambda column: column[steps.source])
        cone = ConeOfInfluence.of(steps.network, wanted)
        for _, level in groupby(sorted(steps.occurrences(cone), key=_level), key=_level):
            # The "states" of this scope are the branches, each in the middle of its step.
            variables = Lazy.of(at_source, dict(self._values))
            scope = replace(steps.scope, states=self._count, variables=variables, hidden=Lazy({}))
            writes_to: dict[str, list[_Write]] = {}
            for occurrence in level:
                for name, write in self._writes(occurrence, scope):
                    writes_to.setdefault(name, []).append(write)
            for name, writes in writes_to.items():
                self._values[name] = self._after(name, writes, scope)

    def number(self, name: str) -> Ratios | None:
        """Return a wanted number's value after each branch, or None if no step can set it."""
        return _as_ratios(self._values[name]) if name in self._values else None

    def compare_with(self, successors: Indices) -> None:
        """Refuse the model unless Storm's successor of each branch has the exact values."""
        scope = self._steps.scope
        columns = Lazy.of(scope.variables, scope.hidden)
        for variable in self._wanted:
            for name in variable.scalar_names:
                exact = self._values.get(name, columns[name][self._steps.source])
                storms = columns[name][successors]
                if isinstance(exact, Ratios):
                    storms = Ratios(narrowed(storms))
                is_wrong = _differ(exact, storms, self._count)
                if is_wrong.any():
                    step = self._step(_first(is_wrong))
                    raise variable.place.error(
                        f"Storm gives {name} a wrong value in {step}: that is a "
                        "limit of Storm, whose floats may be too short for the values that this "
                        "step passes on. Use smaller numbers, or split the step.",
                        ModelLimitError,
                    )

    def _evaluated(
        self, expression: Expression, scope: Scope, branches: Indices, *, is_truth: bool
    ) -> Value:
        outcome = evaluate(expression, scope, branches, "truth" if is_truth else "number")
        if first := outcome.first_undefined():
            branch, undefined = first
            raise undefined.error(f" in {self._step(branch)}")
        value: Value = outcome.value
        return value

    def _writes(self, occurrence: Occurrence, scope: Scope) -> Iterator[tuple[str, _Write]]:
        """Evaluate an assignment, and yield its write to each scalar that it sets."""
        edge, assignment, branches = occurrence
        target = assignment.target
        description = ", ".join(filter(None, (self._purpose, edge.place.description)))
        place = edge.place.at(None, description)
        with place.blamed():
            index = self._evaluated(assignment.position, scope, branches, is_truth=False)
            is_truth = target.base == "bool"
            value = self._evaluated(assignment.value, scope, branches, is_truth=is_truth)
        if target.dimensions and not len(branches):
            return
        write = _Write(place, assignment, branches, value)
        positions = _as_ratios(index).numerator
        for position in np.unique(positions).tolist():
            is_here = np.broadcast_to(positions == position, len(branches))
            yield target.scalar_names[position], write.only(is_here)

    def _after(self, name: str, writes: Sequence[_Write], scope: Scope) -> Value:
        """Return a scalar's value on every branch, after the writes to it at one level."""
        target = writes[0].assignment.target
        if target.adds_up:
            # What an edge and a destination pay at one level adds up, as it does in Storm.
            of_edges = [write for write in writes if write.assignment.is_of_edge]
            of_destinations = [write for write in writes if not write.assignment.is_of_edge]
            parts = self._agreed(name, of_destinations) + self._agreed(name, of_edges)
        else:
            parts = self._agreed(name, writes)
        is_unchanged = np.ones(self._count, bool)
        for write in writes:
            is_unchanged[write.branches] = False
        unchanged = members(is_unchanged)
        with target.place.blamed():
            before = self._evaluated(Name(name), scope, unchanged, is_truth=target.base == "bool")
        value = _scattered(self._count, [*parts, (unchanged, before)])
        return self._held(name, _as_ratios(value), writes) if target.base == "int" else value

    def _agreed(self, name: str, writes: Sequence[_Write]) -> list[tuple[Indices, Value]]:
        """Return the branches and values of the writes, with each branch only once.

        Where two writes meet, they must not differ.
        """
        is_set = np.zeros(self._count, bool)
        parts = []
        repeats = []
        for write in writes:
            is_repeat = is_set[write.branches]
            new = write.only(~is_repeat)
            parts.append((new.branches, new.value))
            if is_repeat.any():
                repeats.append(write.only(is_repeat))
            is_set[write.branches] = True
        if repeats:
            self._refuse_conflicts(name, _scattered(self._count, parts), repeats)
        return parts

    def _refuse_conflicts(self, name: str, first: Value, repeats: Sequence[_Write]) -> None:
        """Refuse a write that comes second on a branch, unless it repeats the first value."""
        for place, assignment, branches, value in repeats:
            # Two equal rewards could mean that amount or twice it, so they conflict too.
            is_reward = assignment.target.is_reward and assignment.target in self._wanted
            conflicts = _differ(first[branches], value, len(branches)) | is_reward
            if conflicts.any():
                step = self._step(branches[_first(conflicts)])
                raise place.error(
                    f"{name} is assigned twice at once in {step}. "
                    "Keep one of the assignments, or give them different indices."
                )

    def _held(self, name: str, value: Ratios, writes: Sequence[_Write]) -> Ratios:
        """Return the value as an integer holds it. Warn of a fraction, and check the range."""
        whole = value.truncated()
        is_cut = _differ(whole, value, self._count)
        if is_cut.any():
            branch = _first(is_cut)
            write = _last_on(branch, writes)
            # The audit has warned of the others.
            if self._steps.network.is_staged(write.assignment):
                warn_of_cut(write.place, self._update(name, write, value, branch))
        if variable := self._ranges.get(writes[0].assignment.target):
            is_outside = (whole.numerator < variable.low) | (whole.numerator > variable.high)
            if is_outside.any():
                branch = _first(is_outside)
                write = _last_on(branch, writes)
                problem, remedy, kind = variable.why_not(int(value.fraction(branch)))
                update = self._update(name, write, value, branch)
                raise write.place.blamed_for(kind(f"{update}, {problem}. {remedy}."))
        return whole

    def _step(self, branch: int) -> str:
        return f"a step from the state {self._steps.scope.describe(self._steps.source[branch])}"

    def _update(self, name: str, write: _Write, value: Ratios, branch: int) -> str:
        expression = show(write.assignment.value)[:200]
        number = number_text(value.fraction(branch))[:40]
        return f"{expression} gives '{name}' the value {number} in {self._step(branch)}"


def _level(occurrence: Occurrence) -> int:
    return occurrence.assignment.level


def _first(mask: Mask) -> int:
    return int(mask.argmax())


def _as_ratios(number: Value) -> Ratios:
    assert isinstance(number, Ratios)
    return number


def _differ(left: Value, right: Value, length: int) -> Mask:
    if isinstance(left, Ratios):
        differ = np.not_equal(*left.cross(_as_ratios(right)))
    else:
        differ = np.not_equal(left, np.asarray(right))
    return np.broadcast_to(differ.astype(bool), length)


def _scattered(length: int, parts: Sequence[tuple[Indices, Value]]) -> Value:
    """Put each part's values at its rows. Numbers for the same row add up."""
    if isinstance(parts[0][1], Ratios):
        return ties.scattered(length, [(rows, _as_ratios(value)) for rows, value in parts])
    truths = np.zeros(length, bool)
    for rows, value in parts:
        truths[rows] = value
    return truths


def _last_on(branch: int, writes: Sequence[_Write]) -> _Write:
    """Return the last of the writes that the branch makes, to take the blame for its value."""
    return next((write for write in reversed(writes) if branch in write.branches), writes[0])
