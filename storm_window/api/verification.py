"""Judging a given strategy."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from storm_window.api.arguments import checked_precision, explained, request_for
from storm_window.api.models import Model
from storm_window.api.strategies import chain_of
from storm_window.checking.questions.answer import Bounded, Verdict, text_of
from storm_window.checking.questions.table import question_for
from storm_window.query.parser import as_query
from storm_window.query.syntax import Multi, Query
from storm_window.support.tables import html_table


@dataclass(frozen=True, repr=False, kw_only=True)
class Verification(Verdict):
    """What `verify` returns. It is true iff `holds` is."""

    query: Query | Multi

    def __bool__(self) -> bool:
        return self.holds

    def _facts(self) -> list[tuple[str, str]]:
        verdict = "meets the threshold" if self.optimum is None else "is optimal"
        if self.value is None:
            verdict = "meets every part" if isinstance(self.query, Multi) else "wins on every run"
        achieved = self._achieved or Bounded(value=self.value, lower=self.lower, upper=self.upper)
        best = self._best or Bounded(value=self.optimum)
        facts = [
            ("achieved", self.value, text_of(achieved)),
            ("optimum", self.optimum, text_of(best, with_bounds=False)),
            ("verdict", self.holds, f"the strategy {verdict if self.holds else 'falls short'}"),
        ]
        shown = [(name, text) for name, known, text in facts if known is not None]
        return [*shown, *(("fault", text) for text in self.faults)]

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

    Args:
        model: What `load` returns, or a sparse stormpy DTMC or MDP.
        query: Its text, or a Query or Multi.
        strategy: A Strategy, the path of a saved one or of a policy table, a stormpy scheduler, or
            an object with Strategy's three methods. Or a memoryless policy: a sequence or mapping
            by state, or a function of the variables' values, that gives a choice's number or
            action. For a Shield or its file, the result says whether it is `safe` and `maximal`.
        constants: Values for the constants that the query uses, as in {"L": 6}. Those of the model
            are given when it is loaded.
        exact: Whether to compute in rationals, and give a Fraction.
        precision: The bounds are at most twice this far apart; above 1, relative to the value.
        max_states: The most states that an unfolding may have. By default, what fits in memory.
    """
    from storm_window.api.shield_verification import is_shield, verify_shield  # It imports this.

    if is_shield(strategy):
        return verify_shield(model, query, strategy, constants)
    with explained(query):
        parsed, precision = as_query(query), checked_precision(precision)
        request = request_for(model, [parsed], constants, max_states)
        request = replace(request, exact=exact, precision=precision)
        request.require_numbers("verify")
        question = question_for(parsed, request)
        verdict = question.verify(chain_of(strategy, request.model, question.paid))
        return Verification(query=parsed, **vars(verdict))
