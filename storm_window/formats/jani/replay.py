"""Making a step's assignments again, exactly, on every branch of the built model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from storm_window.formats.jani.needs import Needs
from storm_window.formats.jani.network import Assignment, Declaration
from storm_window.formats.jani.steps import Steps
from storm_window.language import ties
from storm_window.language.evaluation import evaluate
from storm_window.language.expressions import Expression, Name, show
from storm_window.language.scope import Scope
from storm_window.lowering.audit import warn_of_cut
from storm_window.lowering.commands import Place, Variable
from storm_window.support.errors import ModelLimitError
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Indices, Mask, members
from storm_window.support.numeric.rationals import number_text
from storm_window.support.numeric.ratios import Ratios, narrowed


class _Write(NamedTuple):
    place: Place
    assignment: Assignment
    branches: Indices
    value: Any


def _differ(left: Any, right: Any, length: int) -> Mask:
    pair = left.cross(right) if isinstance(left, Ratios) else (left, right)
    return np.broadcast_to(np.not_equal(*pair).astype(bool), length)


def _gathered(length: int, parts: Sequence[tuple[Indices, Any]]) -> Any:
    """Numbers for the same row add up."""
    if isinstance(parts[0][1], Ratios):
        return ties.scattered(length, parts)
    truths = np.zeros(length, bool)
    for rows, value in parts:
        truths[rows] = value
    return truths


class Replay:
    """The wanted variables' values after each branch, if some step can set them.

    It goes level by level. All assignments of one level read the values from before it.
    """

    def __init__(
        self,
        steps: Steps,
        wanted: Sequence[Declaration],
        ranges: Mapping[Declaration, Variable],
        purpose: str = "",
    ) -> None:
        self._steps, self._wanted, self._ranges, self._purpose = steps, wanted, ranges, purpose
        self._count = len(steps.source)
        self.values: dict[str, Any] = {}
        columns = Lazy.of(steps.scope.variables, steps.scope.hidden)
        before = columns.mapped(lambda column: column[steps.source])
        made = sorted(steps.made(Needs.of(steps.network, wanted)), key=lambda own: own[1].level)
        for _, level in groupby(made, key=lambda own: own[1].level):
            variables = Lazy.of(before, dict(self.values))
            scope = replace(steps.scope, states=self._count, variables=variables, hidden=Lazy({}))
            writes: dict[str, list[_Write]] = {}
            for edge, assignment, branches in level:
                for name, write in self._made(edge.place, assignment, branches, scope):
                    writes.setdefault(name, []).append(write)
            for name, own in writes.items():
                self.values[name] = self._written(name, own, scope)

    def _step(self, branch: int) -> str:
        steps = self._steps
        return f"a step from the state {steps.scope.describe(steps.source[branch])}"

    def _value(self, expression: Expression, scope: Scope, branches: Indices, kind: str) -> Any:
        found = evaluate(expression, scope, branches, kind)
        if first := found.first_undefined():
            raise first[1].error(f" in {self._step(first[0])}")
        return found.value

    def _made(
        self, edge: Place, assignment: Assignment, branches: Indices, scope: Scope
    ) -> Iterator[tuple[str, _Write]]:
        place = edge.at(None, ", ".join(filter(None, (self._purpose, edge.description))))
        target = assignment.target
        with place.blamed():
            position = self._value(assignment.position, scope, branches, "number").numerator
            value = self._value(assignment.value, scope, branches, _kind(target))
        for own in np.unique(position).tolist() if len(branches) or target.dimensions == 0 else []:
            rows = members(np.broadcast_to(position == own, len(branches)))
            yield target.scalar_names[own], _Write(place, assignment, branches[rows], value[rows])

    def _written(self, name: str, writes: Sequence[_Write], scope: Scope) -> Any:
        target, parts = writes[0].assignment.target, []
        # What an edge and a destination pay at one level adds up, as it does in Storm.
        for of_edge in (False, True):
            rivals = [w for w in writes if (target.adds_up and w.assignment.is_of_edge) == of_edge]
            parts += self._agreed(name, rivals)
        is_kept = np.ones(self._count, bool)
        for write in writes:
            is_kept[write.branches] = False
        with target.place.blamed():
            kept = self._value(Name(name), scope, members(is_kept), _kind(target))
        value = _gathered(self._count, [*parts, (members(is_kept), kept)])
        return self._held(name, value, writes) if target.base == "int" else value

    def _agreed(self, name: str, writes: Sequence[_Write]) -> list[tuple[Indices, Any]]:
        """The writes, with each branch only once. Where two meet, they must not differ."""
        if not writes:
            return []
        is_set, parts = np.zeros(self._count, bool), []
        repeated = []
        for write in writes:
            is_repeated = is_set[write.branches]
            rows, again = members(~is_repeated), members(is_repeated)
            parts.append((write.branches[rows], write.value[rows]))
            if len(again):
                repeated.append(
                    write._replace(branches=write.branches[again], value=write.value[again])
                )
            is_set[write.branches] = True
        first = _gathered(self._count, parts) if repeated else np.zeros(0)
        for place, assignment, branches, value in repeated:
            # Equal payments could mean that amount or twice it.
            is_paid = assignment.target.is_reward and assignment.target in self._wanted
            for branch in branches[_differ(first[branches], value, len(branches)) | is_paid][:1]:
                raise place.error(
                    f"{name} is assigned twice at once in {self._step(branch)}. "
                    "Keep one of the assignments, or give them different indices."
                )
        return parts

    def _held(self, name: str, value: Ratios, writes: Sequence[_Write]) -> Ratios:
        """As an integer variable holds it."""
        whole = value.truncated()
        for branch in members(_differ(whole, value, self._count))[:1]:
            write = _last_on(branch, writes)
            # The audit has warned of the others.
            if self._steps.network.is_staged(write.assignment):
                warn_of_cut(write.place, self._update(name, write, value, branch))
        if variable := self._ranges.get(writes[0].assignment.target):
            is_outside = (whole.numerator < variable.low) | (whole.numerator > variable.high)
            for branch in members(is_outside)[:1]:
                write = _last_on(branch, writes)
                problem, remedy, kind = variable.why_not(int(value.fraction(branch)))
                update = self._update(name, write, value, branch)
                raise write.place.blamed_for(kind(f"{update}, {problem}. {remedy}."))
        return whole

    def _update(self, name: str, write: _Write, value: Ratios, branch: int) -> str:
        text, given = show(write.assignment.value)[:200], number_text(value.fraction(branch))[:40]
        return f"{text} gives '{name}' the value {given} in {self._step(branch)}"

    def compare_with(self, successors: Indices) -> None:
        """Refuse the model unless Storm's successor of each branch has the exact values."""
        scope = self._steps.scope
        columns = Lazy.of(scope.variables, scope.hidden)
        for variable in self._wanted:
            for name in variable.scalar_names:
                found = columns[name][successors]
                due = self.values.get(name, columns[name][self._steps.source])
                if isinstance(due, Ratios):
                    found = Ratios(narrowed(found))
                for branch in members(_differ(due, found, self._count))[:1]:
                    raise variable.place.error(
                        f"Storm gives {name} a wrong value in {self._step(branch)}: that is a "
                        "limit of Storm, whose floats may be too short for the values that this "
                        "step passes on. Use smaller numbers, or split the step.",
                        ModelLimitError,
                    )


def _kind(variable: Declaration) -> str:
    return "truth" if variable.base == "bool" else "number"


def _last_on(branch: int, writes: Sequence[_Write]) -> _Write:
    return next((write for write in reversed(writes) if branch in write.branches), writes[0])
