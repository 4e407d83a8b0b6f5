"""This module holds what the questions share that optimise one number, or judge its optimum."""

from abc import abstractmethod
from dataclasses import replace

from storm_window.checking.questions.answer import Answer, Verdict, verdict_of
from storm_window.checking.questions.nature import counts_steps
from storm_window.checking.questions.question import Description, Outlook, SingleQuestion, Solution
from storm_window.checking.questions.request import Request
from storm_window.checking.questions.summary import (
    has_optimal_distances,
    has_optimal_values,
    is_near,
    summary,
)
from storm_window.checking.questions.threshold import Threshold, aim_of, is_probability, stated_aim
from storm_window.engine import Aim, Bounds, Optimum, Precision, Task, Values
from storm_window.mdp.intervals import played_by
from storm_window.strategy.chain import Chain
from storm_window.strategy.picks import Picks, picks_for
from storm_window.support.errors import warn
from storm_window.support.numeric.arrays import Indices
from storm_window.syntax.queries.query import Query


class Quantity(SingleQuestion):
    """A quantity is a question about the optimal value of one number.

    A subclass says how to optimise it, and how to find it on the chain of a given strategy.
    """

    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        self.threshold = Threshold.of(query, request)
        self.aim = aim_of(query, request)

    @staticmethod
    @abstractmethod
    def measure(query: Query) -> str:
        """Return what the number is called."""

    @classmethod
    def describe(cls, query: Query) -> Description:
        return Description("value", cls.measure(query), has_verdict=query.threshold is not None)

    @abstractmethod
    def optimum(self, request: Request) -> Optimum[Values]:
        """Optimise the number on the request's task."""

    @abstractmethod
    def achieved(self, chain: Chain) -> Values:
        """Return the number on the chain that a strategy induces."""

    @property
    def prefers_less(self) -> bool:
        """This tells whether the greatest value at the initial states is the least favourable."""
        if self.threshold:
            return self.threshold.is_upper
        return not is_probability(self.query) and stated_aim(self.query) is not Aim.MAX

    def solve(self) -> Solution:
        if self.request.needs_strategy or self.threshold:
            self.request.require_numbers("a strategy or a threshold")
        return self._solution(self.optimum(self.request))

    def _solution(self, optimum: Optimum[Values]) -> Solution:
        answer = replace(self.judged(optimum.values), unfolded_states=optimum.unfolded_states)
        return Solution(answer, optimum.strategy)

    def judged(self, values: Values, initial: Indices | None = None) -> Answer:
        """Sum the values up, with the verdict on the threshold if there is one.

        `initial` is where the initial states are among the values, if not as in the request.
        """
        request = self.request
        at = request.initial if initial is None else initial
        holds = self.threshold.is_met(values, request, at) if self.threshold else None
        return replace(summary(values, request, at, greatest=self.prefers_less), holds=holds)

    def _with_nature(self, chain: Chain) -> Chain:
        """Give nature its aim on a strategy's chain, which is always solved as a maximum."""
        task = Task(chain.graph, played_by(chain.probabilities, self.request.nature), chain.starts)
        return replace(chain, probabilities=task.as_a_maximum(self.aim).probabilities)

    def outlook(self, chain: Chain) -> Outlook | None:
        """Return what nature goes by on this chain, if the question can tell."""
        return None

    def picks(self, chain: Chain) -> Picks | None:
        if (outlook := self.outlook(self._with_nature(chain))) is None:
            return None
        chain, later, weights = outlook
        picks = picks_for(chain, weights + later.ranking()[chain.graph.target])
        if not counts_steps(self.query) and not self._achieves(picks, later):
            warn(
                "floats cannot tell all of nature's picks apart here, so these fall short of the "
                "query's value. The value that check and verify give is not affected."
            )
        return picks

    def _achieves(self, picks: Picks, values: Values) -> bool:
        """Say whether the picks achieve these values, which are those of all their nodes."""
        precision = Precision.of(self.request.precision)
        ours = self.achieved(picks.fixed()).bounds(precision, floats_only=True)
        best = Bounds(
            *(side[picks.chain.starts] for side in values.bounds(precision, floats_only=True))
        )
        return bool(is_near(ours, best, precision).all())

    def verify(self, chain: Chain) -> Verdict:
        values = self.achieved(self._with_nature(chain))
        achieved = self.judged(values)
        if self.threshold:
            return verdict_of(achieved, bool(achieved.holds))
        best = self.optimum(self.request).values
        optimum = self.judged(best)
        is_optimal = has_optimal_values(values, best, self.request) and (
            self.request.exact or self._fails_as_rarely(values, best)
        )
        return verdict_of(achieved, is_optimal, optimum)

    def _fails_as_rarely(self, achieved: Values, best: Values) -> bool:
        """Tell whether a probability that is optimal has the optimal distance from 1 too."""
        return has_optimal_distances(achieved, best, self.request)
