"""Emin of `FW<=?`: the least expected value of the smallest size at which a run satisfies FW.

The run must settle almost surely in a good end component, and each one's best size is its cost.
"""

from typing import Any

import numpy as np

from storm_window.engine import (
    Aim,
    Optimum,
    Payoff,
    Task,
    Values,
    best_payoff,
    can_settle,
)
from storm_window.graph.derived import part_of
from storm_window.graph.strategies import StrategyGraph
from storm_window.query.syntax import Multi, Query, asks_size
from storm_window.questions.quantity import Quantity
from storm_window.questions.request import Request
from storm_window.solving.component_sizes import NO_SIZE, PAST_THE_LIMIT, best_sizes
from storm_window.solving.conditions import condition_on
from storm_window.solving.long_run import MecUnion, heading_for
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier import achieved
from storm_window.support.errors import LimitError, PlacedError
from storm_window.support.numeric.arrays import indices
from storm_window.windows.signal import Objective


class ExpectedSize(Quantity):
    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        self._objectives = request.objectives(query.windows)
        if self._objectives[0].kind != "FW" or not asks_size(query) or query.operator != "Emin":
            raise PlacedError(
                "Emin asks for an expected size, as in Emin=? [ FW<=? ... ]; or, like Emax, for "
                "an expected number, as in Emax=? [ FW<=5 mp() >= ? ].",
                query.operator,
            )
        request.require_numbers("an expected size")

    @staticmethod
    def accepts(query: Query | Multi) -> bool:
        return isinstance(query, Query) and query.operator[0] == "E"

    @property
    def objectives(self) -> list[Objective]:
        return self._objectives

    def optimum(self, request: Request) -> Optimum[Payoff]:
        return _least_expected_size(request.task, self.objectives[0])

    def achieved(self, chain: Chain) -> Values:
        return achieved.expected_size(chain, self.objectives[0])

    @classmethod
    def measure(cls, query: Any) -> str:
        return "expected size"

    @classmethod
    def plotted(cls, query: Any) -> tuple[str, str]:
        return "value", "expected window size"


def _least_expected_size(task: Task, objective: Objective) -> Optimum[Payoff]:
    arena, condition = task.arena, condition_on(task, objective)
    mecs = MecUnion.of(condition)
    components, sizes = mecs.components, best_sizes(mecs)
    good, scale = sizes != NO_SIZE, objective.signal.sizes
    finite = can_settle(task, components, good)
    if (sizes == PAST_THE_LIMIT).any() and finite[task.starts].any():
        raise LimitError(
            f"an end component needs a window past the limit of {scale.most:,}, or past what "
            "fits in memory. Try coarser weights, or BW to ask whether any size will do."
        )
    distinct = np.unique(sizes[sizes >= 0]).tolist()
    kind = indices(np.where(sizes >= 0, np.searchsorted(distinct, sizes), -1))
    payoffs = [size * scale.unit for size in distinct]
    values, best_component = best_payoff(task, components, kind, payoffs, Aim.MIN, within=finite)

    def strategy() -> StrategyGraph:
        games, won = [], np.zeros(arena.states, bool)
        for size in distinct:
            own = components.states_of(sizes == size)[arena.choice_state]
            part = part_of(arena, components.inside & own)
            games.append(condition.on(part).game(scale.of(size)).in_parent(part))
            won |= games[-1].won
        return heading_for(task, best_component, games, won)

    return Optimum(values, strategy)
