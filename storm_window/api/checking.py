"""Answering a query."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from storm_window.analysis import direct
from storm_window.analysis.counterexample import counterexample as find_counterexample
from storm_window.analysis.expected_size import expected_size
from storm_window.analysis.probability import probability
from storm_window.analysis.smallest_size import SizeSearch, smallest_sure
from storm_window.analysis.sure import sure
from storm_window.analysis.task import Answer
from storm_window.api.counterexamples import described
from storm_window.api.models import Model
from storm_window.api.request import Question, Request, checked_precision, explained
from storm_window.api.results import Fields, Result
from storm_window.api.strategies import Strategy
from storm_window.api.tradeoffs import tradeoff
from storm_window.graph.plan import Plan
from storm_window.query.parser import as_query
from storm_window.query.syntax import Multi, Query
from storm_window.storm.values import COMPARE, Values
from storm_window.strategy.machine import Machine
from storm_window.support.arrays import Indices
from storm_window.support.errors import LimitError, QueryError
from storm_window.support.phases import phase, timed

# When the game alone gives the verdict, the value is not worth a larger unfolding than this.
_STATES_FOR_A_BONUS = 2_000_000


def check(
    model: Model | Any,
    query: str | Query | Multi,
    *,
    constants: Mapping[str, object] | None = None,
    exact: bool = False,
    precision: float = 1e-6,
    all_states: bool = False,
    strategy: bool = False,
    max_states: int | None = None,
    counterexample: bool = False,
) -> Result:
    """Answer a query on a loaded model, or on a sparse stormpy DTMC or MDP.

    `constants` are those that only the query uses. `max_states` limits each unfolding.
    """
    with timed() as seconds, explained(query):
        parsed, precision = as_query(query), checked_precision(precision)
        if any(
            isinstance(flag, str | PathLike)
            for flag in (exact, all_states, strategy, counterexample)
        ):
            raise QueryError(
                "the flags are True or False. To save, call result.strategy.save(path)."
            )
        request = Request(model, constants, max_states, all_states=all_states)
        checker = Checker(request, exact, precision, all_states)
        if isinstance(parsed, Multi) and not strategy and not counterexample:
            return Result(
                query=parsed,
                seconds=seconds,
                **tradeoff(request, parsed, exact=exact, all_states=all_states),
            )
        question = request.question(parsed)
        is_adverse = not question.maximise or request.model.is_chain
        if counterexample and not (
            question.is_probability and is_adverse and not question.asks_size
        ):
            raise QueryError(
                "a counterexample is for Pmin, for P>=p or for a chain, at a given size."
            )
        fields, machine, sized = checker.answer(
            question, synthesise=str(parsed) if strategy else None
        )
        if machine is not None:
            fields["strategy"] = Strategy(machine)
        if counterexample:
            initial = replace(request.task, starts=request.model.initial)
            if path := find_counterexample(initial, sized.goals):
                fields["counterexample"] = described(path, request.model, sized.goals[path.goal])
        return Result(query=parsed, seconds=seconds, **fields)


def summary(
    values: Values, at: Indices, *, greatest: bool, exact: bool, precision: float
) -> Fields:
    """The fields of a result, for the least favourable of the starts `at`."""
    if values.reachability.is_parametric:
        functions = values.exact()
        if any(function != functions[at[0]] for function in functions[at]):
            raise QueryError(
                "the initial states have different rational functions, and none need be the least. "
                "Give the model one initial state."
            )
        return {"value": functions[at[0]], "values": functions}
    numbers = values.exact() if exact else None
    lower, estimate, upper = values.bounds(precision)
    numbers = estimate if numbers is None else numbers
    ends = np.sort(numbers[at])[[0, -1]].tolist()
    worst = np.max if greatest else np.min
    return {
        "value": ends[greatest],
        "lower": float(worst(lower[at])),
        "upper": float(worst(upper[at])),
        "values": numbers,
        "initial_range": tuple(ends) if len(at) > 1 else None,
    }


@dataclass(frozen=True)
class Checker:
    request: Request
    exact: bool
    precision: float
    all_states: bool = False

    def sized(self, question: Question) -> Question | None:
        """The question at its smallest size, if it asks for one; None if no size will do."""
        if not question.asks_size or question.operator == "Emin":
            return question
        task = replace(self.request.task, starts=self.request.model.initial)
        goal = question.goals[0]
        if question.threshold is None:
            size = smallest_sure(task, goal)
        else:
            terms = question.maximise, question.comparison, question.threshold, self.precision
            size = SizeSearch(task, goal, *terms).smallest()
        return None if size is None else replace(question, goals=[replace(goal, size=size)])

    def answer(
        self, question: Question, *, synthesise: str | None
    ) -> tuple[Fields, Machine | None, Question]:
        """`synthesise` asks for a machine, and is the query text that it will carry."""
        goal, needs_plan = question.goals[0], synthesise is not None
        if needs_plan or question.comparison or question.operator == "Emin":
            self.request.require_numbers("a strategy, a threshold or an expected size")
        if needs_plan and goal.is_bounded and not question.maximise:
            raise QueryError(
                f"Pmin of {goal.kind} has no strategy: to spoil every bound, a scheduler can need "
                "infinite memory. Ask for a counterexample, or for Pmin of FW at some size."
            )
        if (sized := self.sized(question)) is None:
            return {"holds": False}, None, question
        fields, plan = (
            self._sure(sized) if sized.operator == "Sure" else self._value(sized, needs_plan)
        )
        fields["values"] = fields.get("values") if self.all_states else None
        fields["size"] = sized.goals[0].size if sized.asks_size else None
        if synthesise is None or plan is None:
            return fields, None, sized
        with phase("strategy"):
            return fields, Machine.of(plan(), self.request.model, synthesise, sized.goals), sized

    def _sure(self, question: Question) -> tuple[Fields, Callable[[], Plan] | None]:
        task = self.request.task
        game = sure(task, question.goals)
        won = game.won[task.starts]
        holds = bool(won[self.request.initial].all())
        plan = partial(game.plan, task.starts[won]) if holds else None
        return {"holds": holds, "values": won}, plan

    def solve(self, question: Question, *, needs_plan: bool = False) -> Answer:
        task, goals = self.request.task, question.goals
        if question.operator == "Emin":
            return expected_size(task, goals[0])
        return probability(task, goals, maximise=question.maximise, needs_plan=needs_plan)

    def _value(
        self, question: Question, needs_plan: bool
    ) -> tuple[Fields, Callable[[], Plan] | None]:
        request, goal, comparison = self.request, question.goals[0], question.comparison
        is_game = question.threshold == 1 and len(question.goals) == 1 and goal.kind == "DFW"
        if is_game and not needs_plan and not self.all_states:
            task = replace(request.task, max_states=request.task.max_states or _STATES_FOR_A_BONUS)
            try:
                answer = probability(task, question.goals, maximise=question.maximise)
            except LimitError:
                won = direct.certain(task.condition(goal), goal.size, maximise=question.maximise)
                return {"holds": bool(COMPARE[comparison](won[task.starts], 1).all())}, None
        else:
            answer = self.solve(question, needs_plan=needs_plan)
        fields = self.judge(question, answer.values, request.initial)
        return {**fields, "unfolded_states": answer.unfolded_states}, answer.plan

    def judge(self, question: Question, values: Values, at: Indices) -> Fields:
        holds = None
        if self.exact:
            values.exact()  # Then no iteration is spent on the verdict.
        if question.threshold is not None:
            holds = values.meets(question.comparison, question.threshold, at, self.precision)
        greatest = question.operator == "Emin" or question.comparison.startswith("<")
        fields = summary(values, at, greatest=greatest, exact=self.exact, precision=self.precision)
        return {**fields, "holds": holds}
