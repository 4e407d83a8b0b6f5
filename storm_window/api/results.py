"""The answer to a query."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from storm_window.api.counterexamples import Counterexample
from storm_window.api.strategies import Strategy
from storm_window.query.syntax import Multi, Query
from storm_window.questions.answer import Answer
from storm_window.questions.table import question_of
from storm_window.support.errors import QueryError, warn
from storm_window.support.numeric.rationals import inexact
from storm_window.support.tables import html_table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Answer):
    """What `check` returns. A field that the query does not ask for is None."""

    query: Query | Multi
    strategy: Strategy | None = None
    counterexample: Counterexample | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    _has_asked_for_a_strategy: bool = True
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
        """A result is false if a threshold is not met, so that it can stand in an `assert`."""
        if self.holds is None and isinstance(self.query, Multi):
            return self.value is not None or bool(self.points)
        return self.holds is not False

    def __repr__(self) -> str:
        lines = [
            f"{name}: {text}" for name, text in question_of(self.query).facts(self.query, self)
        ]
        if self.counterexample is not None:
            lines += ["counterexample:", *(f"  {x}" for x in str(self.counterexample).split("\n"))]
        return "\n  ".join([str(self.query), *lines])

    def _repr_html_(self) -> str:
        path = self.counterexample._repr_html_() if self.counterexample else ""
        return (
            html_table(str(self.query), [], question_of(self.query).facts(self.query, self)) + path
        )
