"""Simulating a strategy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from storm_window.api.checking import Checker
from storm_window.api.models import Model
from storm_window.api.request import Request, explained, whole_number
from storm_window.api.strategies import machine_of
from storm_window.api.text import html_table, text_table
from storm_window.model.signals import Goal
from storm_window.query.parser import as_query
from storm_window.query.syntax import Multi, Query
from storm_window.strategy.machine import Machine
from storm_window.strategy.simulator import (
    WindowTrace,
    failing_runs,
    letter_at,
    sample,
    value_text,
    wilson_interval,
    windows_along,
)
from storm_window.support.arrays import Array
from storm_window.support.errors import LimitError, QueryError, counted
from storm_window.support.limits import MAX_SIMULATED_STEPS, MAX_TRACED_STEPS
from storm_window.support.numbers import number_text
from storm_window.support.phases import phase

_WINDOWS_SHOWN = 4


@dataclass(frozen=True, repr=False, kw_only=True)
class Simulation:
    """What `simulate` returns: the first run in full, and a count over all runs."""

    query: Query | Multi
    runs: int
    steps: int
    states: list[int]
    """The states of the first run."""
    windows: list[list[WindowTrace]]
    """For each objective of the query, the window of each position of the first run."""
    share: float | None
    """The share of runs with no failed window; None without a size, since then none can fail."""
    interval: tuple[float, float] | None
    """Its 95% Wilson confidence interval."""
    _table: list[list[str]]

    def _summary(self) -> str:
        if self.share is None or self.interval is None:
            longest = max(len(window.values) for window in self.windows[0])
            return f"no size is set, so no window can fail; the longest above has size {longest}"
        return (
            f"no failed window in {round(self.share * self.runs):,} of {counted(self.runs, 'run')} "
            f"of {counted(self.steps, 'step')}: {self.share:.6g}, "
            "95% confidence interval [{:.6g}, {:.6g}]".format(*self.interval)
        )

    def __repr__(self) -> str:
        return f"{self.query}\n{text_table(self._table[0], self._table[1:])}\n{self._summary()}"

    def _repr_html_(self) -> str:
        return html_table(f"{self.query}: {self._summary()}", self._table[0], self._table[1:])


def simulate(
    model: Model | Any,
    query: str | Query | Multi,
    *,
    strategy: Any = None,
    steps: int = 30,
    runs: int = 1000,
    seed: int = 0,
    constants: Mapping[str, object] | None = None,
    max_states: int | None = None,
) -> Simulation:
    """Seeded runs under an optimal strategy, or under any that `verify` takes."""
    with explained(query):
        steps, runs = whole_number("steps", steps, 1), whole_number("runs", runs, 1)
        seed = whole_number("seed", seed, 0)
        if steps > MAX_SIMULATED_STEPS:
            raise LimitError(f"a run has at most {MAX_SIMULATED_STEPS:,} steps. Take more runs.")
        parsed, request = as_query(query), Request(model, constants, max_states)
        request.require_numbers("simulate")
        checker, asked = Checker(request, exact=False, precision=1e-6), request.question(parsed)
        if strategy is None:
            machine, question = checker.answer(asked, synthesise=str(parsed))[1:]
        else:
            machine = machine_of(strategy, request.model, asked.goals)
            question = checker.sized(asked) or asked
        if machine is None:
            raise QueryError("the query does not hold, so it has no strategy. Simulate Pmax=?.")
        with phase("simulate"):
            return _simulated(parsed, machine, question.goals, runs, steps, seed)


def _simulated(
    query: Query | Multi, machine: Machine, goals: list[Goal], runs: int, steps: int, seed: int
) -> Simulation:
    traced, kept = None, 0
    for edges in sample(machine, runs, steps, seed):
        traced = edges[0, :MAX_TRACED_STEPS].copy() if traced is None else traced
        kept += int((~failing_runs(goals, machine.branch[edges])).sum())
    if traced is None:
        raise AssertionError("there is at least one run")
    windows = [windows_along(goal, machine.branch[traced]) for goal in goals]
    nodes, has_size = machine.graph.branch_state[traced], goals[0].size is not None
    return Simulation(
        query=query,
        runs=runs,
        steps=steps,
        states=machine.state[nodes].tolist(),
        windows=windows,
        share=kept / runs if has_size else None,
        interval=wilson_interval(kept, runs) if has_size else None,
        _table=_trace(machine, goals, windows, nodes, machine.branch[traced]),
    )


def _trace(
    machine: Machine,
    goals: list[Goal],
    windows: list[list[WindowTrace]],
    nodes: Array,
    branches: Array,
) -> list[list[str]]:
    model = machine.model
    table = [["step", "state", "action"]]
    for step, (node, branch) in enumerate(zip(nodes, branches, strict=True)):
        table.append(
            [str(step), model.scope.describe(machine.state[node]), model.step_name(branch)]
        )
    for goal, traces in zip(goals, windows, strict=True):
        table[0] += ["priority" if goal.counts_states else "weight", "windows, by their first step"]
        live: list[WindowTrace] = []
        for step, branch in enumerate(branches):
            live = [*(window for window in live if window.last >= step), traces[step]]
            table[step + 1] += [
                number_text(letter_at(goal.signal, branch)),
                _events(goal, live, step),
            ]
    return table


def _events(goal: Goal, live: list[WindowTrace], step: int) -> str:
    def event(window: WindowTrace) -> str:
        words = ["opens"] * (window.opened == step)
        if window.last == step and window.status != "open":
            words.append("closes" if window.status == "closed" else "FAILS")
        value = value_text(goal.signal, window.values[step - window.opened])
        return f"#{window.opened} {', '.join(words) or 'open'} ({value})"

    if len(live) <= _WINDOWS_SHOWN:
        return "; ".join(map(event, live))
    return f"{event(live[0])}; {event(live[1])}; {len(live) - 3} more; {event(live[-1])}"
