"""This module evaluates the guards of a classical query, which may speak of failed windows."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from storm_window.checking.questions.request import Request
from storm_window.mdp.binding import first_holding
from storm_window.mdp.graph.arena import Arena
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Indices, Mask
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
    """

    arena: Arena
    branch: Indices
    holds: Mapping[str, Mask]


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
