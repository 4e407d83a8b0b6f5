"""This module defines what every kind of query supplies."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from storm_window.checking.objectives.counterexample import Path
from storm_window.checking.questions.answer import Answer, Verdict
from storm_window.checking.questions.request import Request
from storm_window.engine import Values
from storm_window.mdp.graph.strategies import StrategyGraph
from storm_window.mdp.weights import Weights
from storm_window.strategy.chain import Chain
from storm_window.strategy.machine import MealyMachine
from storm_window.strategy.picks import Picks
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array
from storm_window.support.phases import phase
from storm_window.syntax.queries.query import Multi, Query
from storm_window.windows.signal import Objective, paid_by


class Description(NamedTuple):
    """A description says what a query asks for, so that others can show its answer.

    Attributes:
        field: The field of the answer that is the point of the query.
        measure: What its `value` is called.
        has_verdict: Whether the answer says if a threshold or a game `holds`.
        axis: What that field is called on the axis of a picture, if not as the measure.
        minimised: For each axis of `points`, whether less is better.
    """

    field: Literal["value", "holds", "size", "threshold", "points"]
    measure: str = "probability"
    has_verdict: bool = True
    axis: str = ""
    minimised: tuple[bool, ...] = ()


class Solution(NamedTuple):
    """A solution is an answer, with the function that builds a strategy as good as it.

    There is no such function if a sure objective, or the thresholds of `multi`, cannot be met.
    """

    answer: Answer
    strategy: Callable[[], StrategyGraph] | None = None


class Outlook(NamedTuple):
    """An outlook is what nature goes by when it picks against a strategy.

    Attributes:
        chain: The strategy's chain, with all that the query needs to remember.
        later: The query's value from each node on.
        weights: What each edge adds to that.
    """

    chain: Chain
    later: Values
    weights: Array | float = 0.0


class Question(ABC):
    """A question is a query bound to a model. Its constructor refuses one without meaning there."""

    def __init__(self, query: Query | Multi, request: Request) -> None:
        self.query, self.request = query, request

    @property
    @abstractmethod
    def objectives(self) -> Sequence[Objective]:
        """These are the window objectives that a strategy watches."""

    @property
    def paid(self) -> list[Weights]:
        """These are the weights of a step that a strategy may have to be told."""
        return paid_by(self.objectives)

    @property
    def counts_every_window(self) -> bool:
        """This tells whether the query speaks of `failing` or `outage`."""
        return False

    @property
    def watches_failures(self) -> bool:
        """This tells whether a strategy's memory shows when a window has failed."""
        objectives = self.objectives
        has_deadline = any(each.is_direct and not each.is_bounded for each in objectives)
        return (len(objectives) > 1 or has_deadline) and not self.counts_every_window

    @abstractmethod
    def solve(self) -> Solution:
        """Answer the query."""

    @abstractmethod
    def verify(self, chain: Chain) -> Verdict:
        """Judge the strategy that induces this chain."""

    def picks(self, chain: Chain) -> Picks | None:
        """Return nature's best picks against a strategy, or None if they cannot be told."""
        return None

    @phase("strategy")
    def machine(self, solution: Solution) -> MealyMachine | None:
        """Build the solution's strategy as a Mealy machine, if it has one."""
        if solution.strategy is None:
            return None
        model, text = self.request.model, str(self.query)
        return MealyMachine.of(solution.strategy(), model, text, self.paid, self.watches_failures)

    def counterexample(self) -> Path | None:
        """Return a path to a failed window, or None if there is none."""
        raise QueryError("a counterexample is for Pmin, for P>=p or for a chain, at a given size.")


class SingleQuestion(Question):
    """A single question is any but `multi`."""

    query: Query

    @staticmethod
    @abstractmethod
    def accepts(query: Query) -> bool:
        """Say whether the query is of this kind, if no earlier row of the table has taken it."""

    @classmethod
    @abstractmethod
    def describe(cls, query: Query) -> Description:
        """Say what the query asks for."""
