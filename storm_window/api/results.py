"""This module defines what `check` returns."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from storm_window.api.counterexamples import Counterexample
from storm_window.api.presentation import facts
from storm_window.api.strategies import Strategy
from storm_window.checking.questions.answer import Answer
from storm_window.support.errors import QueryError, warn
from storm_window.support.numeric.rationals import inexact
from storm_window.support.tables import html_table
from storm_window.syntax.queries.query import Multi, Query


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Answer):
    """A result is the answer to a query. A field that the query does not ask for is None.

    `float(result)` is its `value`, also where the query asks for a size or a number. A result is
    false if `holds` is, or if the thresholds of `multi` cannot be met.

    Attributes:
        value: A float, a Fraction if it is exact, or a stormpy.RationalFunction for a parametric
            chain. An expectation may be math.inf.
        lower: A proved lower bound on the value.
        upper: A proved upper bound on the value.
        holds: The verdict of a threshold, or of `Sure`.
        size: The smallest size that `<=?` asks for: an int, or under a clock perhaps a Fraction. It
            is None if no size suffices.
        threshold: The best number, as a Fraction, where a condition has `?` for it.
        values: With `all_states`, `values[s]` is the value of a run that starts in state s. A query
            that has only a verdict, such as `Sure`, has verdicts here. Where the thresholds of
            `multi` cannot be met, the entry is NaN, or None if exact.
        points: The corners of a Pareto curve, in order of their first value.
        thinned_by: If corners were left out, how far beyond `points` the true curve can lie.
        initial_range: With several initial states, the least and the greatest of their values.
        unfolded_states: The size of the unfolding that was solved, if the query needed one.
        method: For a rate, a mean time to failure or a risk of one sliding window, how it was
            found: "product" with the window's histories, or "walks" without them.
        query: The query that was answered.
        strategy: With `strategy=True`, a controller that achieves the result.
        counterexample: With `counterexample=True`, a path to a failed window, if there is one.
        seconds: The time that each phase took.
    """

    query: Query | Multi
    strategy: Strategy | None = None
    counterexample: Counterexample | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    _has_asked_for_a_strategy: bool = True
    # The model's name and constants, for the title of a picture.
    _setting: str = ""

    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> object:
            # It must stay None, and the error in using that would not say why.
            if name == "strategy" and not self._has_asked_for_a_strategy:
                warn("this result has no strategy. For one, call check(..., strategy=True).")
            return super().__getattribute__(name)

    def __float__(self) -> float:
        if not isinstance(self.value, float | Fraction):
            what = "has no value" if self.value is None else "is a function of parameters"
            raise QueryError(f"this result {what}, so it is no float. Print it to see what it has.")
        return self.value if isinstance(self.value, float) else inexact(self.value)

    def __bool__(self) -> bool:
        if self.holds is None and isinstance(self.query, Multi):
            return self.value is not None or bool(self.points)
        return self.holds is not False

    def __repr__(self) -> str:
        lines = [f"{name}: {text}" for name, text in facts(self.query, self)]
        if self.counterexample is not None:
            path = str(self.counterexample).split("\n")
            lines += ["counterexample:", *(f"  {line}" for line in path)]
        return "\n  ".join([str(self.query), *lines])

    def _repr_html_(self) -> str:
        path = self.counterexample._repr_html_() if self.counterexample else ""
        return html_table(str(self.query), [], facts(self.query, self)) + path
