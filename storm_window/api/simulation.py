"""Simulating a strategy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from storm_window.api.arguments import explained, request_for, setting_of, whole_number
from storm_window.api.models import Model
from storm_window.api.strategies import chain_of
from storm_window.model.data import ModelData
from storm_window.query.parser import as_query
from storm_window.query.syntax import Multi, Query
from storm_window.questions.table import question_of
from storm_window.strategy.chain import Chain
from storm_window.strategy.simulator import (
    WindowTrace,
    failing_runs,
    sample,
    wilson_interval,
    windows_along,
)
from storm_window.support.errors import LimitError, QueryError, counted
from storm_window.support.limits import MAX_SIMULATED_STEPS, MAX_TRACED_STEPS
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import inexact
from storm_window.support.phases import phase
from storm_window.support.tables import html_table, text_table
from storm_window.windows.signal import Objective

_WINDOWS_SHOWN = 4


class Reading(NamedTuple):
    """What one objective reads along the first run."""

    letter_name: str
    letters: list[float]
    is_sliding: bool

    @property
    def is_whole(self) -> bool:
        return all(letter % 1 == 0 for letter in self.letters)


@dataclass(frozen=True, repr=False, kw_only=True)
class Simulation:
    """What `simulate` returns: the first run in full, and a count over all runs."""

    query: Query | Multi
    runs: int
    steps: int
    states: list[int]
    """The states of the first run."""
    actions: list[str]
    """The action that it takes in each."""
    windows: list[list[WindowTrace]]
    """For each objective of the query, the window of each position of the first run."""
    share: float | None
    """The share of runs with no failed window; None without a size, since then none can fail."""
    interval: tuple[float, float] | None
    """Its 95% Wilson confidence interval."""
    _table: list[list[str]]
    _readings: list[Reading]
    _setting: str = ""

    def _summary(self) -> str:
        if not self.windows:
            return "the query has no window that can fail"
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
    """Trace one run with its windows, and count the runs in which no window fails.

    Args:
        model: What `load` returns, or a sparse stormpy DTMC or MDP.
        query: Its text, or a Query or Multi.
        strategy: Anything that `verify` takes, but a shield. By default, an optimal one.
        steps: The length of each run.
        runs: How many runs to count.
        seed: The same seed gives the same runs.
        constants: Values for the constants that the query uses, as in {"L": 6}. Those of the model
            are given when it is loaded.
        max_states: The most states that an unfolding may have. By default, what fits in memory.
    """
    with explained(query):
        steps, runs = whole_number("steps", steps, 1), whole_number("runs", runs, 1)
        seed = whole_number("seed", seed, 0)
        if steps > MAX_SIMULATED_STEPS:
            raise LimitError(f"a run has at most {MAX_SIMULATED_STEPS:,} steps. Take more runs.")
        parsed = as_query(query)
        request = request_for(
            model, [parsed], constants, max_states, needs_strategy=strategy is None
        )
        request.require_numbers("simulate")
        question = question_of(parsed)(parsed, request)
        if strategy is not None:
            chain = chain_of(strategy, request.model, question.paid)
        elif machine := question.machine(question.solve()):
            chain = Chain.of(machine)
        else:
            raise QueryError("the query does not hold, so it has no strategy. Simulate Pmax=?.")
        with phase("simulate"):
            found = _simulated(parsed, request.model, chain, question.objectives, runs, steps, seed)
        return replace(found, _setting=setting_of(request.model, constants))


def _simulated(
    query: Query | Multi,
    model: ModelData,
    chain: Chain,
    objectives: Sequence[Objective],
    runs: int,
    steps: int,
    seed: int,
) -> Simulation:
    traced, kept = None, 0
    for edges in sample(chain, runs, steps, seed):
        traced = edges[0, :MAX_TRACED_STEPS].copy() if traced is None else traced
        kept += int((~failing_runs(objectives, chain.branch[edges])).sum())
    if traced is None:
        raise AssertionError("there is at least one run")
    branches = chain.branch[traced]
    windows = [windows_along(objective, branches) for objective in objectives]
    states = model.arena.branch_state[branches]
    readings = [
        Reading(
            own.signal.letter_name,
            [inexact(own.signal.letter(b)) for b in branches],
            own.is_sliding,
        )
        for own in objectives
    ]
    has_size = any(objective.size is not None for objective in objectives)
    return Simulation(
        query=query,
        runs=runs,
        steps=steps,
        states=states.tolist(),
        actions=[model.step_name(branch) for branch in branches],
        windows=windows,
        share=kept / runs if has_size else None,
        interval=wilson_interval(kept, runs) if has_size else None,
        _table=_trace(model, objectives, windows, states, branches),
        _readings=readings,
    )


def _trace(
    model: ModelData,
    objectives: Sequence[Objective],
    windows: list[list[WindowTrace]],
    states: Array,
    branches: Array,
) -> list[list[str]]:
    table = [["step", "state", "action"]]
    for step, (state, branch) in enumerate(zip(states, branches, strict=True)):
        table.append([str(step), model.scope.describe(state), model.step_name(branch)])
    for objective, traces in zip(objectives, windows, strict=True):
        table[0] += [*objective.signal.headings, "windows, by their first step"]
        live: list[WindowTrace] = []
        for step, branch in enumerate(branches):
            live = [*(window for window in live if window.last >= step), traces[step]]
            table[step + 1] += [
                *objective.signal.cells(branch),
                _events(objective, live, step),
            ]
    return table


def _events(objective: Objective, live: list[WindowTrace], step: int) -> str:
    def event(window: WindowTrace) -> str:
        words = ["opens"] * (window.opened == step)
        if window.last == step and window.status != "open":
            words.append("closes" if window.status == "closed" else "FAILS")
        value = objective.signal.value_text(window.values[step - window.opened])
        return f"#{window.opened} {', '.join(words) or 'open'} ({value})"

    if len(live) <= _WINDOWS_SHOWN:
        return "; ".join(map(event, live))
    return f"{event(live[0])}; {event(live[1])}; {len(live) - 3} more; {event(live[-1])}"
