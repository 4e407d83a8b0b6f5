"""What every question supplies."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from storm_window.graph.strategies import StrategyGraph
from storm_window.model.weights import Weights
from storm_window.query.syntax import Multi, Query
from storm_window.questions.answer import Answer, Bounded, Verdict, json_exact, json_number, text_of
from storm_window.questions.request import Request
from storm_window.solving.counterexample import Path
from storm_window.strategy.chain import Chain
from storm_window.strategy.machine import MealyMachine
from storm_window.support.errors import QueryError
from storm_window.support.phases import phase
from storm_window.windows.signal import Objective, paid_by

# Pairs of a name and a text.
Facts = list[tuple[str, str]]


class Solution(NamedTuple):
    answer: Answer
    # Builds a strategy that is as good as the answer; None if Sure or multi cannot be met.
    strategy: Callable[[], StrategyGraph] | None = None


class Question(ABC):
    """A query bound to a model. The constructor refuses one that has no meaning there."""

    def __init__(self, query: Any, request: Request) -> None:
        self.query, self.request = query, request

    @staticmethod
    @abstractmethod
    def accepts(query: Query | Multi) -> bool: ...

    @property
    @abstractmethod
    def objectives(self) -> Sequence[Objective]:
        """The windows that a strategy watches."""

    @property
    def paid(self) -> list[Weights]:
        """What a strategy may have to be told of a step."""
        return paid_by(self.objectives)

    @property
    def watches_failures(self) -> bool:
        """Whether its strategies' memory says when a window has failed."""
        objectives = self.objectives
        return len(objectives) > 1 or any(
            own.is_direct and not own.is_bounded for own in objectives
        )

    @abstractmethod
    def solve(self) -> Solution: ...

    @abstractmethod
    def verify(self, chain: Chain) -> Verdict: ...

    @phase("strategy")
    def machine(self, solution: Solution) -> MealyMachine | None:
        if solution.strategy is None:
            return None
        model, text = self.request.model, str(self.query)
        return MealyMachine.of(solution.strategy(), model, text, self.paid, self.watches_failures)

    def counterexample(self) -> Path | None:
        raise QueryError("a counterexample is for Pmin, for P>=p or for a chain, at a given size.")

    @classmethod
    def measure(cls, query: Any) -> str:
        """What the value is called in text and on an axis."""
        return "probability"

    @classmethod
    def facts(cls, query: Any, answer: Answer) -> Facts:
        """The answer as text."""
        facts = [] if answer.holds is None else [("holds", str(answer.holds).lower())]
        if answer.value is not None:
            facts.append((cls.measure(query), text_of(answer)))
        if answer.initial_range is not None:
            ends = answer._range or [Bounded(value=end) for end in answer.initial_range]
            least, most = (text_of(end, with_bounds=False) for end in ends)
            facts.append(("initial states", f"from {least} to {most}"))
        return facts

    @classmethod
    def json(cls, answer: Answer) -> dict[str, Any]:
        entry = {name: json_number(getattr(answer, name)) for name in ("value", "lower", "upper")}
        entry |= {"holds": answer.holds, "size": json_number(answer.size)}
        entry["exact"] = json_exact(answer.value)
        if answer.initial_range is not None:
            entry["initial_range"] = list(map(json_number, answer.initial_range))
        return entry

    @classmethod
    def columns(cls, query: Any) -> list[str]:
        """The fields that a sweep's table has beside the value and its bounds."""
        return [] if query.threshold is None else ["holds"]

    @classmethod
    def plotted(cls, query: Any) -> tuple[str, str]:
        """The field that a sweep's picture shows, and its name there."""
        return "value", cls.measure(query)

    @classmethod
    def minimised(cls, query: Any) -> list[bool]:
        """For each axis of the answer's `points`, whether less is better."""
        return []
