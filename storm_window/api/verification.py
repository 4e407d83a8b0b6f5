"""Judging a given strategy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from storm_window.api.checking import Checker
from storm_window.api.models import Model
from storm_window.api.request import Question, Request, checked_precision, explained
from storm_window.api.strategies import machine_of
from storm_window.api.text import bounded_text, html_table, value_text
from storm_window.query.parser import as_query
from storm_window.query.syntax import Multi, Query
from storm_window.storm.values import Values
from storm_window.strategy.verifier import achieved
from storm_window.support.errors import QueryError
from storm_window.support.phases import phase


@dataclass(frozen=True, repr=False, kw_only=True)
class Verification:
    """What `verify` returns. It is true iff `holds` is."""

    query: Query | Multi
    holds: bool
    """Whether the strategy meets the threshold or, without one, is optimal."""
    value: Any = None
    """What the strategy achieves, with sound bounds."""
    lower: float | None = None
    upper: float | None = None
    optimum: Any = None

    def __bool__(self) -> bool:
        return self.holds

    def _facts(self) -> list[tuple[str, str]]:
        verdict = "meets the threshold" if self.optimum is None else "is optimal"
        verdict = "wins on every run" if self.value is None else verdict
        facts = [
            ("achieved", self.value, bounded_text(self.value, self.lower, self.upper)),
            ("optimum", self.optimum, value_text(self.optimum)),
            ("verdict", self.holds, f"the strategy {verdict if self.holds else 'falls short'}"),
        ]
        return [(name, text) for name, known, text in facts if known is not None]

    def __repr__(self) -> str:
        return "\n  ".join([str(self.query), *map(": ".join, self._facts())])

    def _repr_html_(self) -> str:
        return html_table(str(self.query), [], self._facts())


def verify(
    model: Model | Any,
    query: str | Query | Multi,
    strategy: Any,
    *,
    constants: Mapping[str, object] | None = None,
    exact: bool = False,
    precision: float = 1e-6,
    max_states: int | None = None,
) -> Verification:
    """Compute what a strategy achieves, and compare that with the threshold or the optimum.

    The strategy is a Strategy, the path of a saved one or of a policy table, a stormpy scheduler,
    an object with Strategy's three methods, or a memoryless policy: a sequence or mapping by
    state, or a function of the variables' values, that gives a choice's number or action.
    """
    with explained(query):
        parsed, request = as_query(query), Request(model, constants, max_states)
        request.require_numbers("verify")
        checker, asked = (
            Checker(request, exact, checked_precision(precision)),
            request.question(parsed),
        )
        machine = machine_of(strategy, request.model, asked.goals)
        if (question := checker.sized(asked)) is None:
            raise QueryError("no size meets this query, so no strategy does. Give a size to judge.")
        with phase("verify"):
            starts = machine.entry_of_state[request.model.initial]
            chain, goals = achieved.Chain(machine.graph, machine.branch, starts), question.goals
            if question.operator == "Sure":
                return Verification(query=parsed, holds=achieved.holds_surely(chain, goals))
            if question.operator == "Emin":
                values = achieved.expected_size(chain, request.model.probabilities, goals[0])
            else:
                values = achieved.probability(chain, request.model.probabilities, goals)
        own = checker.judge(question, values, request.initial)
        fields = {name: own[name] for name in ("value", "lower", "upper", "holds")}
        if question.threshold is None:
            best = checker.solve(question).values
            fields["optimum"] = checker.judge(question, best, request.initial)["value"]
            fields["holds"] = _is_optimal(checker, question, values, best)
        return Verification(query=parsed, **fields)


def _is_optimal(checker: Checker, question: Question, own: Values, best: Values) -> bool:
    """At every initial state: exactly, or with bounds at most twice the precision apart."""
    if checker.exact:
        return bool((own.exact() == best.exact()).all())
    mine, optimal = own.bounds(checker.precision), best.bounds(checker.precision)
    if question.operator != "Emin":
        # The graph tells 0 and 1 from every other value, however near.
        for end in (0, 1):
            if not np.array_equal(mine.estimate == end, optimal.estimate == end):
                return False
    slack = 2 * checker.precision
    return bool(
        ((mine.upper >= optimal.lower - slack) & (mine.lower <= optimal.upper + slack)).all()
    )
