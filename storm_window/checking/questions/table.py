"""This module is the way into `checking`: it finds the question that a query asks, and asks it."""

from dataclasses import replace
from typing import NamedTuple

from storm_window.checking.objectives.counterexample import Path
from storm_window.checking.questions.answer import Answer
from storm_window.checking.questions.best_number import BestNumber
from storm_window.checking.questions.classical import Classical
from storm_window.checking.questions.expected_number import ExpectedNumber
from storm_window.checking.questions.expected_size import ExpectedSize
from storm_window.checking.questions.guaranteed import Guaranteed
from storm_window.checking.questions.multi import MultiQuestion
from storm_window.checking.questions.nature import nature_in
from storm_window.checking.questions.probability import Probability
from storm_window.checking.questions.question import Description, Question, SingleQuestion
from storm_window.checking.questions.request import Request
from storm_window.checking.questions.smallest_size import SmallestSize
from storm_window.checking.questions.sure import Sure
from storm_window.checking.questions.tradeoff import Tradeoff
from storm_window.checking.questions.wide_window import WideWindow, pointing_to_the_walks
from storm_window.strategy.machine import MealyMachine
from storm_window.syntax.queries.query import Multi, Query
from storm_window.windows.signal import Objective

# A query asks the first of these that accepts it.
_QUESTIONS: tuple[type[SingleQuestion], ...] = (
    WideWindow,
    Classical,
    ExpectedNumber,
    BestNumber,
    ExpectedSize,
    SmallestSize,
    Sure,
    Probability,
)


class Findings(NamedTuple):
    """The findings are a query's answer, with the strategy and counterexample if they were wanted.

    Attributes:
        counterexample: The path, and the objective that it breaks.
    """

    answer: Answer
    machine: MealyMachine | None
    counterexample: tuple[Path, Objective] | None


def _kind_of(query: Query) -> type[SingleQuestion]:
    return next(kind for kind in _QUESTIONS if kind.accepts(query))


def question_for(query: Query | Multi, request: Request) -> Question:
    """Bind a query to the request's model, or raise QueryError if it has no meaning there."""
    request = replace(request, nature=nature_in(query, request.model))
    if isinstance(query, Multi):
        return Guaranteed(query, request) if Guaranteed.accepts(query) else Tradeoff(query, request)
    return _kind_of(query)(query, request)


def describe(query: Query | Multi) -> Description:
    """Say what a query asks for. That needs no model."""
    if isinstance(query, Multi):
        return MultiQuestion.describe(query)
    return _kind_of(query).describe(query)


def findings(query: Query | Multi, request: Request, *, wants_counterexample: bool) -> Findings:
    """Answer a query."""
    question = question_for(query, request)
    path = question.counterexample() if wants_counterexample else None
    with pointing_to_the_walks(question):
        solution = question.solve()
    machine = question.machine(solution) if request.needs_strategy else None
    counterexample = None if path is None else (path, question.objectives[path.objective])
    return Findings(solution.answer, machine, counterexample)
