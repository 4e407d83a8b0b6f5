"""Queries as frozen objects. `str` of any of them is its query text."""

from collections.abc import Sequence
from dataclasses import dataclass

from storm_window.query import terms
from storm_window.query.formulas import Always, Eventually, Formula
from storm_window.query.objectives import Window, Windows, show_windows, windows_of
from storm_window.query.terms import (
    UNKNOWN,
    Number,
    Source,
    one_of,
    settle,
    show_number,
    show_source,
)
from storm_window.support.errors import QueryError

COMPARISONS = (">=", ">", "<=", "<")
OPERATORS = ("Pmax", "Pmin", "P", "Rmax", "Rmin", "R", "Tmax", "Tmin", "T", "Emax", "Emin", "Sure")


@dataclass(frozen=True)
class Query:
    """An operator on windows or on a classical formula.

    Args:
        operator: As in the text: "Pmax", "P", "Rmin", "T", "Emin", "Sure" and so on.
        objective: A Window, a list of them, or an Eventually, Always, Cumulative, Discounted or
            LongRun.
        comparison: ">=", ">", "<=" or "<". Without one, the query asks for the value.
        threshold: What the value is compared with. A number, or the text of an expression over
            constants.
        weights: Those of R, as for MeanPayoff. By default, the model's first reward structure.
    """

    operator: str
    objective: Windows | Formula
    comparison: str | None = None
    threshold: Number | None = None
    weights: Source = None

    def __post_init__(self) -> None:
        one_of(self.operator, OPERATORS, "the operator")
        if not isinstance(self.objective, Formula):
            settle(self, objective=windows_of(self.objective))
        if self.comparison is not None or self.threshold is not None:
            one_of(self.comparison, COMPARISONS, "the comparison")
            if self.threshold is None or self.operator[0] not in "PRT":
                raise QueryError("a comparison needs a threshold, and Pmax, Pmin, P, R or T.")
            settle(self, threshold=terms.number(self.threshold))
        settle(self, weights=terms.source(self.weights))
        if problem := self._misfit():
            raise QueryError(problem)

    def _misfit(self) -> str | None:
        letter, formula = self.operator[0], self.objective
        if self.weights is not None and letter != "R":
            return "only R takes weights."
        if not isinstance(formula, Formula):
            return f"{letter} takes no window. Put it in fails(...), or in multi." * (
                letter in "RT"
            )
        if letter not in "PRT":
            return f"{self.operator} takes a window objective."
        if letter == "P":
            return None if isinstance(formula, Eventually | Always) else "P takes F, G or U."
        if isinstance(formula, Always | Eventually):
            is_plain = isinstance(formula, Eventually) and formula == Eventually(formula.goal)
            return None if is_plain else f"{letter} takes F without a bound, and neither G nor U."
        return None if letter == "R" else "T takes only F."

    @property
    def windows(self) -> tuple[Window, ...]:
        """Those of the objective; none for a classical formula."""
        return () if isinstance(self.objective, Formula) else windows_of(self.objective)

    def __str__(self) -> str:
        asks, operator = "" if self.operator == "Sure" else "=?", self.operator
        if self.threshold is not None:
            asks = f"{self.comparison}{show_number(self.threshold)}"
        if self.weights is not None:
            operator = f"R{{{show_source(self.weights)}}}{operator[1:]}"
        return (
            f"{operator}{asks} [ {show_windows(self.windows) if self.windows else self.objective} ]"
        )


def asks_size(query: Query) -> bool:
    return any(window.size == UNKNOWN for window in query.windows[:1])


@dataclass(frozen=True)
class Multi:
    """Several `queries` that one controller must serve together."""

    queries: Sequence[Query]

    def __post_init__(self) -> None:
        queries = tuple(self.queries) if isinstance(self.queries, list | tuple) else ()
        if len(queries) < 2 or not all(isinstance(query, Query) for query in queries):
            raise QueryError("multi needs a list of two queries or more.")
        settle(self, queries=queries)

    def __str__(self) -> str:
        return f"multi({', '.join(map(str, self.queries))})"


def parts_of(query: Query | Multi) -> Sequence[Query]:
    return query.queries if isinstance(query, Multi) else [query]


def asked(query: Multi) -> list[Query]:
    return [part for part in query.queries if part.threshold is None]


def surely(objective: Windows) -> Query:
    """The query that a shield answers."""
    return Query("Sure", objective)
