"""Emin of `FW<=?`: the least expected value of the smallest size at which a run satisfies FW.

The run must settle almost surely in a good end component, and each one's best size is its cost.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from storm_window.graph.derived import part_of
from storm_window.graph.strategies import StrategyGraph
from storm_window.query.syntax import Multi, Query, asks_size, windows_of
from storm_window.questions.answer import Verdict, compared_with_optimum, summary
from storm_window.questions.question import Question, Solution
from storm_window.questions.request import Request
from storm_window.solving.component_sizes import NO_SIZE, PAST_THE_LIMIT, best_sizes
from storm_window.solving.long_run import MecUnion, heading_for
from storm_window.solving.quotient import BestComponent
from storm_window.solving.task import Optimum, Task
from storm_window.storm.batches import LOSE, WIN
from storm_window.storm.values import Values
from storm_window.strategy.machine import MealyMachine
from storm_window.strategy.verifier import achieved
from storm_window.support.errors import LimitError, PlacedError
from storm_window.support.numeric.arrays import indices
from storm_window.windows.signal import Objective


class ExpectedSize(Question):
    measure = "expected size"

    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        self._objectives = request.objectives(windows_of(query.objective))
        if self._objectives[0].kind != "FW" or not asks_size(query):
            raise PlacedError("Emin asks for an expected size, as in Emin=? [ FW<=? ... ].", "Emin")
        request.require_numbers("an expected size")

    @staticmethod
    def accepts(query: Query | Multi) -> bool:
        return isinstance(query, Query) and query.operator == "Emin"

    @property
    def objectives(self) -> list[Objective]:
        return self._objectives

    def solve(self) -> Solution:
        optimum = _least_expected_size(self.request.task, self.objectives[0])
        return Solution(summary(optimum.values, self.request, greatest=True), optimum.strategy)

    def verify(self, machine: MealyMachine) -> Verdict:
        values = achieved.expected_size(machine, self.objectives[0])
        best = _least_expected_size(self.request.task, self.objectives[0]).values
        return compared_with_optimum(values, best, self.request, greatest=True)

    @classmethod
    def plotted(cls, query: Any) -> tuple[str, str]:
        return "value", "expected window size"


def _least_expected_size(task: Task, objective: Objective) -> Optimum:
    arena, condition = task.arena, task.condition(objective)
    mecs = MecUnion.of(condition)
    components, sizes = mecs.components, best_sizes(mecs)
    good, scale = sizes != NO_SIZE, objective.signal.sizes
    finite = BestComponent(task, components, indices(good)).certain
    if (sizes == PAST_THE_LIMIT).any() and finite[task.starts].any():
        raise LimitError(
            f"an end component needs a window past the limit of {scale.most:,}, or past what "
            "fits in memory. Try coarser weights, or BW to ask whether any size will do."
        )
    distinct = np.unique(sizes[sizes >= 0]).tolist() or [1]
    least, most = distinct[0], distinct[-1]
    # As a payoff, the greatest size is worth 0 and the least is worth 1.
    between = [Fraction(most - size, most - least) for size in distinct[1:-1]]
    payoff = np.where(sizes == least, WIN, np.searchsorted(distinct, sizes) + 1)
    payoff[(sizes == most) & (most > least) | (sizes < 0)] = LOSE
    payoff[~good & components.meeting(finite)] = -1
    risky = finite[arena.choice_state] & arena.choices_with(~finite[arena.target])
    best_component = BestComponent(
        task, components, payoff, [Fraction(0), Fraction(1), *between], ~risky
    )

    def strategy() -> StrategyGraph:
        games, won = [], np.zeros(arena.states, bool)
        for size in distinct if (sizes >= 0).any() else []:
            own = components.states_of(sizes == size)[arena.choice_state]
            part = part_of(arena, components.inside & own)
            games.append(condition.on(part).game(scale.of(size)).in_parent(part))
            won |= games[-1].won
        return heading_for(task, best_component, games, won)

    return Optimum(
        Values(
            best_component.reachability,
            scale.of(most),
            scale.of(least - most),
            ~finite[task.starts],
        ),
        strategy,
    )
