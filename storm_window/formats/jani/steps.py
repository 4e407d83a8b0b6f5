"""Making a step's assignments again, exactly, on every branch of the built model.

Storm would average a reward over an edge's destinations. So it gets markers instead: a reward that
names each automaton's edge, and, where the destinations differ, a variable that names the
destination. States that differ only in such variables are merged again.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from storm_window.formats.jani.network import Assignment, Automaton, Declaration, Edge, Network
from storm_window.graph.arena import Arena
from storm_window.language.evaluation import Value, evaluate, fault
from storm_window.language.expressions import Expression, Name
from storm_window.language.scope import Scope
from storm_window.lowering.commands import Variable
from storm_window.model.data import RawModel
from storm_window.model.probabilities import Table
from storm_window.support.errors import PlacedError
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import (
    Indices,
    Mask,
    distinct_rows,
    gather_rows,
    indices,
    members,
    positions_of,
)
from storm_window.support.numeric.ratios import Ratios


def edge_marker(automaton: Automaton) -> str:
    return f"edge_of_{automaton.alias}"


def destination_marker(automaton: Automaton) -> str:
    return f"destination_of_{automaton.alias}"


@dataclass(frozen=True)
class Needs:
    """The assignments that go into some variables' final values: for each, those below a level."""

    below: Mapping[str, float]

    @staticmethod
    def of(network: Network, wanted: Iterable[str]) -> "Needs":
        owner = {name: v.name for v in network.declarations for name in v.scalar_names}
        made: dict[str, list[Assignment]] = {}
        for assignment in network.assignments():
            made.setdefault(assignment.target.name, []).append(assignment)
        below: dict[str, float] = dict.fromkeys(wanted, np.inf)
        pending = list(below)
        while pending:
            name = pending.pop()
            for assignment in (a for a in made.get(name, []) if a.level < below[name]):
                for read in {owner[n] for n in assignment.reads() if n in owner}:
                    if below.get(read, -np.inf) < assignment.level:
                        below[read] = assignment.level
                        pending.append(read)
        return Needs(below)

    def among(self, assignments: Iterable[Assignment]) -> list[Assignment]:
        return [a for a in assignments if a.level < self.below.get(a.target.name, -np.inf)]

    def tell_apart(self, edge: Edge) -> bool:
        """Whether it matters which of the edge's destinations is taken."""
        first, *others = (self.among(end.assignments) for end in edge.destinations)
        return any(other != first for other in others)


class Assigned(NamedTuple):
    """A variable's value after each branch, and where the step has set it."""

    value: Any
    is_set: Mask


@dataclass(frozen=True, eq=False)
class Steps:
    network: Network
    # Its formulas give transient variables their initial values, as each step does.
    scope: Scope
    ranges: Mapping[Declaration, Variable]
    source: Indices
    # For each marked automaton and each branch: the edge, or -1, and the destination.
    edge: Mapping[Automaton, Indices]
    destination: Mapping[Automaton, Indices]

    def branches_of(self, automaton: Automaton) -> Iterator[tuple[Edge, Indices]]:
        taken = self.edge[automaton]
        order = indices(np.argsort(taken, kind="stable"))
        ends = np.searchsorted(taken[order], np.arange(len(automaton.edges) + 1))
        return zip(automaton.edges, np.split(order, ends)[1:], strict=False)

    def _made(self, needs: Needs) -> Iterator[tuple[Assignment, Indices]]:
        for automaton in self.edge:
            for edge, branches in self.branches_of(automaton):
                is_uniform = not needs.tell_apart(edge)
                for number, end in enumerate(edge.destinations[: 1 if is_uniform else None]):
                    own = branches
                    if not is_uniform:
                        own = branches[self.destination[automaton][branches] == number]
                    yield from ((made, own) for made in needs.among(end.assignments))

    def replay(self, wanted: Iterable[str]) -> dict[str, Assigned]:
        """Level by level. All assignments of one level read the values from before it."""
        made = sorted(self._made(Needs.of(self.network, wanted)), key=lambda pair: pair[0].level)
        before = self.scope.variables.mapped(lambda column: column[self.source])
        after: dict[str, Assigned] = {}
        for _, level in groupby(made, key=lambda pair: pair[0].level):
            values = Lazy.of(before, {name: assigned.value for name, assigned in after.items()})
            scope = replace(self.scope, states=len(self.source), variables=values)
            writes: dict[str, list[tuple[Assignment, Indices, Value]]] = {}
            for assignment, branches in level:
                for name, condition, value in assignment.writes():
                    rows = branches[self._value(condition, scope, branches)]
                    writes.setdefault(name, []).append(
                        (assignment, rows, self._value(value, scope, rows))
                    )
            for name, own in writes.items():
                after[name] = self._written(name, own, scope, after.get(name))
        return after

    def _value(self, expression: Expression, scope: Scope, branches: Indices) -> Any:
        found = evaluate(expression, scope, branches)
        if first := found.first_undefined():
            raise first[1].error(
                f" in a step from the state {self.scope.describe(self.source[first[0]])}"
            )
        if found.is_rounded:
            raise fault(expression, "is not a rational number. Round it with floor() or ceil()")
        value = found.value
        return value if isinstance(value, Ratios) else np.broadcast_to(value, len(branches))

    def _written(
        self,
        name: str,
        writes: list[tuple[Assignment, Indices, Any]],
        scope: Scope,
        earlier: Assigned | None,
    ) -> Assigned:
        """What an edge and its destination pay at one level adds up, as it does in Storm."""
        count, is_set = scope.states, np.zeros(scope.states, bool)
        for of_edge in (False, True):
            own = [rows for made, rows, _ in writes if made.is_of_edge == of_edge]
            times = np.bincount(np.concatenate([indices([]), *own]), minlength=count)
            if (times > 1).any():
                raise PlacedError(f"{name} is assigned twice at once. Let one automaton assign it.")
            is_set |= times > 0
        kept = members(~is_set)
        parts = [(rows, value) for _, rows, value in writes]
        parts.append((kept, self._value(Name(name), scope, kept)))
        if all(isinstance(value, Ratios) for _, value in parts):
            value: Any = Ratios.scattered(count, parts)
            if variable := self.ranges.get(writes[0][0].target):
                value = self._in_range(value.truncated(), variable)
        elif any(isinstance(value, Ratios) for _, value in parts):
            raise PlacedError(f"the value for {name} does not have its type. Change it.")
        else:
            value = np.zeros(count, bool)
            for rows, truths in parts:
                value[rows] = truths
        return Assigned(value, is_set if earlier is None else is_set | earlier.is_set)

    def _in_range(self, value: Ratios, variable: Variable) -> Ratios:
        for branch in members((value.numerator < variable.low) | (value.numerator > variable.high))[
            :1
        ]:
            raise PlacedError(
                f"a step from the state {self.scope.describe(self.source[branch])} gives "
                f"'{variable.name}' the value {value.fraction(branch)}, outside its range "
                f"[{variable.low}..{variable.high}]. Widen the range, or guard the edge."
            )
        return value


def without_markers(
    raw: RawModel, network: Network, scope: Scope, ranges: Mapping[Declaration, Variable]
) -> tuple[RawModel, Steps]:
    """`scope` is that of the steps, and gets the variables of the states that remain."""
    arena, variables = raw.arena, raw.scope.variables
    edge, destination = {}, {}
    for automaton in network.automata:
        if edge_marker(automaton) in raw.rewards:
            marks = raw.rewards[edge_marker(automaton)].per_branch
            numbers = 0 if marks is None else np.rint(marks.floats())
            edge[automaton] = indices(np.broadcast_to(numbers, arena.branches)) - 1
        if destination_marker(automaton) in variables:
            destination[automaton] = indices(variables[destination_marker(automaton)])[arena.target]
    markers = {destination_marker(automaton) for automaton in destination}
    variables = variables.renamed({name: name for name in variables if name not in markers})
    raw = replace(raw, scope=replace(raw.scope, variables=variables), rewards=Lazy({}))
    if markers:
        raw, branch = _merged(raw)
        edge, destination = (
            {a: m[branch] for a, m in marks.items()} for marks in (edge, destination)
        )
    scope = replace(scope, states=raw.arena.states, variables=raw.scope.variables)
    return raw, Steps(network, scope, ranges, raw.arena.branch_state, edge, destination)


def _rows(rows: Indices, column: Any) -> Any:
    return column[rows]


def _table_rows(raw: RawModel, rows: Indices) -> Table:
    return raw.table()[rows]


def _merged(raw: RawModel) -> tuple[RawModel, Indices]:
    """One state for each valuation, and the branches that remain."""
    arena, scope = raw.arena, raw.scope
    first, group = distinct_rows([np.zeros(arena.states, bool), *scope.variables.values()])
    # In order of discovery, these get the numbers that Storm gives them without markers.
    kept = np.sort(first)
    merged = positions_of(kept, arena.states)[first][group]
    choice_start, choice = gather_rows(arena.choice_start, kept)
    branch_start, branch = gather_rows(arena.branch_start, choice)
    labels = {name: states[kept] for name, states in scope.labels.items()}
    variables = scope.variables.mapped(partial(_rows, kept))
    return replace(
        raw,
        arena=Arena(choice_start, branch_start, merged[arena.target[branch]]),
        floats=raw.floats[branch],
        table=partial(_table_rows, raw, branch),
        initial=merged[raw.initial],
        scope=replace(scope, states=len(kept), variables=variables, labels=labels),
        choice_action=raw.choice_action[choice],
    ), branch
