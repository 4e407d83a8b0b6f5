"""This module evaluates the guards of a classical query, which may speak of failed windows."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from storm_window.checking.questions.request import Request
from storm_window.engine import Task
from storm_window.mdp.binding import first_holding
from storm_window.mdp.graph.arena import Arena
from storm_window.strategy.verifier.failures import MarkedChain
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up
from storm_window.syntax.expressions import evaluation
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.queries.events import parse_event
from storm_window.syntax.queries.terms import Guard
from storm_window.windows.signal import Watch


class Ground(NamedTuple):
    """The ground is the arena on which a query is solved: the model, a product, or a chain.

    Attributes:
        branch: The model's branch behind each of the arena's.
        holds: The states at which each failure holds, by its name.
        draws: If each step begins with a branch for the strategy's draw, how many of those there
            are. They come first, and take no time and no weight.
        steps_taken: The steps of a bound that have passed already.
    """

    arena: Arena
    branch: Indices
    holds: Mapping[str, Mask]
    draws: int = 0
    steps_taken: int = 0

    def hops(self, steps: int) -> int:
        """Return how many of its branches a run takes until this bound in steps."""
        return max(steps - self.steps_taken, 0) * (2 if self.draws else 1)

    def without_draws(self, per_branch: Array) -> Array:
        """Return a weight or a time for each branch, with 0 in place of those of the draws."""
        if not self.draws:
            return per_branch
        return np.where(count_up(len(per_branch)) < self.draws, 0, per_branch)


def on_a_chain(marked: MarkedChain, max_states: int | None) -> tuple[Task, Ground]:
    """Return the task and the ground for a query on a strategy's chain."""
    chain, holds, draws = marked.chain, marked.holds, 0
    if chain.draws is not None:
        drawing = chain.graph.branch_state[chain.choice_start()[:-1]]
        holds = {name: np.append(nodes, nodes[drawing]) for name, nodes in holds.items()}
        chain, draws = chain.in_two_hops(), len(drawing)
    task = Task(chain.graph, chain.probabilities, chain.starts, max_states)
    return task, Ground(chain.graph, chain.branch, holds, draws)


class Guards:
    """These are some guards of a query, in order.

    Attributes:
        watches: The failures in them, read off the model, by their names.
    """

    def __init__(self, texts: Iterable[Guard], request: Request) -> None:
        events = [parse_event(text) for text in texts]
        self._request = request
        self._expressions = [event.expression for event in events]
        self.watches = {
            name: Watch(failure.word, request.objectives(failure.windows))
            for event in events
            for name, failure in event.failures.items()
        }

    def truths(self, ground: Ground) -> list[Mask]:
        """Return the states in which each guard holds."""
        scope = self._scope(ground)
        return [evaluation.truth(expression, scope) for expression in self._expressions]

    def first_holding(self, ground: Ground) -> Indices:
        """Return the place of the first guard that holds in each state, or else their number."""
        return first_holding(self._expressions, self._scope(ground))

    def _scope(self, ground: Ground) -> Scope:
        arena, model, scope = ground.arena, self._request.model, self._request.binder.scope
        if arena is model.arena:
            return scope
        first_branch = ground.branch[arena.branch_start[arena.choice_start[:-1]]]
        scope = scope.at(model.arena.branch_state[first_branch])
        return replace(scope, variables=Lazy.of(scope.variables, ground.holds))
