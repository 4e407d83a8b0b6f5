"""This module has `simulate`, which runs a strategy, and its result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from storm_window.api.arguments import explained, request_for, setting_of, whole_number
from storm_window.api.models import Model
from storm_window.api.nature import chain_played
from storm_window.api.strategies import StrategyLike
from storm_window.checking.questions.nature import what_nature_does
from storm_window.checking.questions.question import Question
from storm_window.checking.questions.table import question_for
from storm_window.storm.handles import StormModel
from storm_window.strategy.chain import Chain
from storm_window.strategy.picks import picks_for
from storm_window.strategy.run_table import run_table
from storm_window.strategy.simulator import sample, wilson_interval
from storm_window.support.errors import LimitError, counted
from storm_window.support.limits import MAX_SIMULATED_STEPS
from storm_window.support.numeric.arrays import Indices
from storm_window.support.numeric.rationals import inexact
from storm_window.support.phases import phase
from storm_window.support.tables import html_table, text_table
from storm_window.syntax.queries.parser import as_query
from storm_window.syntax.queries.query import Multi, Query
from storm_window.windows.runs import RunWindows, WindowTrace
from storm_window.windows.signal import Objective


class Reading(NamedTuple):
    """A reading holds the letters that one objective reads along the first run, for its picture."""

    letter_name: str
    letters: list[float]
    is_sliding: bool

    @staticmethod
    def of(objective: Objective, branches: Indices) -> "Reading":
        letters = [inexact(objective.signal.letter(branch)) for branch in branches]
        return Reading(objective.signal.letter_name, letters, objective.is_sliding)

    @property
    def is_whole(self) -> bool:
        return all(letter % 1 == 0 for letter in self.letters)


@dataclass(frozen=True, repr=False, kw_only=True)
class Simulation:
    """A simulation is what `simulate` returns: the first run in full, and a count of all runs."""

    query: Query | Multi
    """The query whose windows were followed."""
    runs: int
    """The number of runs."""
    steps: int
    """The length of each run."""
    states: list[int]
    """The states of the first run."""
    actions: list[str]
    """The action that it takes in each."""
    windows: list[list[WindowTrace]]
    """For each objective of the query, the window of each position of the first run.

    A window has the step at which it `opened`, its `status` ("closed", "failed" or "open"), and its
    running `values` after each of its steps.
    """
    share: float | None
    """The share of runs with no failed window; None without a size, since then none can fail."""
    interval: tuple[float, float] | None
    """The 95% Wilson confidence interval of that share. It is no proved bound."""
    failing_share: float | None = None
    """The share of the steps of all runs on which a window fails; None without a size."""
    outages: int | None = None
    """How many spells of such steps there are in all runs together."""
    nature: str | None = None
    """On an interval model, a sentence that says which probabilities the runs were drawn with."""
    _table: list[list[str]]
    _readings: list[Reading]
    _setting: str = ""
    _is_about_rates: bool = False

    def _summary(self) -> str:
        if not self.windows:
            return "the query has no window that can fail"
        if self.share is None or self.interval is None:
            longest = max(len(window.values) for window in self.windows[0])
            return f"no size is set, so no window can fail; the longest above has size {longest}"
        if self._is_about_rates and self.failing_share is not None and self.outages is not None:
            return (
                f"in {counted(self.runs, 'run')} of {counted(self.steps, 'step')}, the observed "
                f"share of failing positions is {self.failing_share:.6g}, "
                f"with {counted(self.outages, 'outage')}"
            )
        lower, upper = self.interval
        return (
            f"no failed window in {round(self.share * self.runs):,} of {counted(self.runs, 'run')} "
            f"of {counted(self.steps, 'step')}: {self.share:.6g}, "
            f"95% confidence interval [{lower:.6g}, {upper:.6g}]"
        )

    def __repr__(self) -> str:
        table = text_table(self._table[0], self._table[1:])
        return "\n".join(filter(None, [str(self.query), table, self.nature, self._summary()]))

    def _repr_html_(self) -> str:
        summary = "; ".join(filter(None, [self.nature, self._summary()]))
        return html_table(f"{self.query}: {summary}", self._table[0], self._table[1:])


def simulate(
    model: Model | StormModel,
    query: str | Query | Multi,
    *,
    strategy: StrategyLike | None = None,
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

    Returns:
        The first run with its windows, the share of runs in which no window fails, and how often
        one does: the share of failing positions, and the number of outages.

    Raises:
        QueryError: The query or an argument is malformed, the model is parametric, or no strategy
            is given and the query has none.
        ModelError: The strategy does not fit the model.
        LimitError: A run is too long, or an unfolding too large.

    Example:
        >>> task = sw.load("task.nm")
        >>> simulation = sw.simulate(task, 'Pmax=? [ DSW=10 count("miss") <= 2 ]', steps=20)
        >>> len(simulation.states), round(simulation.share, 1)
        (20, 0.6)
    """
    with explained(query):
        steps = whole_number("steps", steps, 1)
        runs = whole_number("runs", runs, 1)
        seed = whole_number("seed", seed, 0)
        if steps > MAX_SIMULATED_STEPS:
            raise LimitError(f"a run has at most {MAX_SIMULATED_STEPS:,} steps. Take more runs.")
        parsed = as_query(query)
        request = request_for(model, [parsed], constants, max_states)
        request = replace(request, needs_strategy=strategy is None)
        request.require_numbers("simulate")
        question = question_for(parsed, request)
        chain, nature = _with_nature_fixed(question, chain_played(question, strategy))
        data = request.model
        objectives = question.objectives
        has_size = any(objective.size is not None for objective in objectives)
        with phase("simulate"):
            branches, good_runs, failing, outages = sample(chain, objectives, runs, steps, seed)
            traces = [RunWindows.of(objective.on(branches)).traces() for objective in objectives]
            return Simulation(
                query=parsed,
                runs=runs,
                steps=steps,
                states=data.arena.branch_state[branches].tolist(),
                actions=[data.step_name(branch) for branch in branches],
                windows=traces,
                share=good_runs / runs if has_size else None,
                interval=wilson_interval(good_runs, runs) if has_size else None,
                failing_share=failing / (runs * steps) if has_size else None,
                outages=outages if has_size else None,
                nature=nature,
                _is_about_rates=question.counts_every_window,
                _table=run_table(data, branches, objectives, traces),
                _readings=[Reading.of(objective, branches) for objective in objectives],
                _setting=setting_of(data, constants),
            )


def _with_nature_fixed(question: Question, chain: Chain) -> tuple[Chain, str | None]:
    """Return a chain that runs can be drawn from and, if it had intervals, what nature picks."""
    if not question.request.model.has_intervals:
        return chain, None
    if (picks := question.picks(chain)) is None:
        return picks_for(chain).fixed(), "nature fills each interval by the same share"
    return picks.fixed(), what_nature_does(question.query)
