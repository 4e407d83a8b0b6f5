"""This module defines whole queries. `str` of each is its query text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from storm_window.support.errors import QueryError
from storm_window.syntax.queries import terms
from storm_window.syntax.queries.events import event_text
from storm_window.syntax.queries.formulas import Always, Eventually, Formula, Next, Share
from storm_window.syntax.queries.objectives import Window, Windows, show_windows, windows_of
from storm_window.syntax.queries.terms import (
    UNKNOWN,
    Cases,
    Number,
    NumberLike,
    Source,
    WeightsLike,
    one_of,
    set_fields,
    show_number,
    show_source,
)

COMPARISONS = (">=", ">", "<=", "<")
AIMS = ("max", "min")
# On an interval model, the scheduler's aim is followed by nature's.
PAIRS_OF_AIMS = tuple(scheduler + nature for scheduler in AIMS for nature in AIMS)
# These operators give a number that a scheduler can optimise, and that a threshold can bound.
QUANTITIES = tuple(letter + aims for letter in "PRTS" for aims in (*AIMS, "", *PAIRS_OF_AIMS))
OPERATORS = (*QUANTITIES, "Emax", "Emin", "Sure")


@dataclass(frozen=True, init=False)
class Query:
    """A query applies an operator to window objectives or to a classical formula.

    Attributes:
        operator: "P" for a probability, "R" for an expected reward, "T" for an expected number of
            steps, or "S" for a long-run share, each also with "max" or "min"; "Emax" or "Emin" for
            the expected best size or threshold of a window; or "Sure". For an interval model,
            nature's aim follows the scheduler's, as in "Pmaxmin".
        objective: The windows to keep at once, or an Eventually, Always, Next, Cumulative,
            Discounted, LongRun or Share. Pass one Window or a list of them; they are kept as a
            tuple.
        comparison: ">=", ">", "<=" or "<". Without one, the query asks for the value.
        threshold: What the value is compared with: a number, kept as a Fraction, or the text of an
            expression over constants.
        weights: The rewards of R, as for MeanPayoff. The default is the model's first reward
            structure.

    Raises:
        QueryError: The operator does not fit the objective, the comparison or the weights.

    Example:
        >>> window = sw.Window("DSW", sw.Count('"miss"', "<=", 2), size=10)
        >>> print(sw.Query("Pmax", window, ">=", 0.99))
        Pmax>=0.99 [ DSW=10 count("miss") <= 2 ]
    """

    operator: str
    objective: tuple[Window, ...] | Formula
    comparison: str | None
    threshold: Number | None
    weights: Source

    def __init__(
        self,
        operator: str,
        objective: Windows | Formula,
        comparison: str | None = None,
        threshold: NumberLike | None = None,
        weights: WeightsLike = None,
    ) -> None:
        one_of(operator, OPERATORS, "the operator")
        if isinstance(objective, str) and operator[0] == "S" and operator in QUANTITIES:
            raise QueryError("S takes a guard in a Share, as in Share('x>0').")
        if not isinstance(objective, Formula):
            objective = windows_of(objective)
        if comparison is not None or threshold is not None:
            one_of(comparison, COMPARISONS, "the comparison")
            if threshold is None or operator not in QUANTITIES:
                raise QueryError("a comparison needs a threshold, and Pmax, Pmin, P, R, T or S.")
            threshold = terms.number(threshold)
        set_fields(
            self,
            operator=operator,
            objective=objective,
            comparison=comparison,
            threshold=threshold,
            weights=_normal_weights(weights),
        )
        if weights is not None and operator[0] != "R":
            raise QueryError("only R takes weights.")
        _check_objective(operator, objective)

    @property
    def windows(self) -> tuple[Window, ...]:
        """These are the windows of the objective. A classical formula has none."""
        return () if isinstance(self.objective, Formula) else self.objective

    def __str__(self) -> str:
        operator = self.operator
        if self.weights is not None:
            operator = f"R{{{show_source(self.weights)}}}{operator[1:]}"
        if self.threshold is not None:
            operator += f"{self.comparison}{show_number(self.threshold)}"
        elif operator != "Sure":
            operator += "=?"
        return f"{operator} [ {show_windows(self.windows) if self.windows else self.objective} ]"


def stated_aims(query: Query) -> list[str]:
    """Return each "max" and "min" of the operator: none, one, or the scheduler's and nature's."""
    return re.findall("|".join(AIMS), query.operator)


def _normal_weights(weights: WeightsLike) -> Source:
    """Return the normal form of the weights of R, whose cases may have events as their guards."""
    if not isinstance(weights, Cases):
        return terms.source(weights)
    return Cases([(event_text(guard), value) for guard, value in weights.arms], weights.default)


def _check_objective(operator: str, objective: Windows | Formula) -> None:
    letter = operator[0]
    if not isinstance(objective, Formula):
        if letter in "RT":
            raise QueryError(f"{letter} takes no window. Put it in fails(...), or in multi.")
        if letter == "S" and operator in QUANTITIES:
            raise QueryError("S takes no window. Put it in failing(...) or in outage(...).")
    elif operator not in QUANTITIES:
        raise QueryError(f"{operator} takes a window objective.")
    elif letter == "S" or isinstance(objective, Share):
        if letter != "S" or not isinstance(objective, Share):
            raise QueryError("S takes a Share, and no other operator does.")
    elif letter == "P":
        if not isinstance(objective, Eventually | Always | Next):
            raise QueryError("P takes F, G, U or X.")
    elif isinstance(objective, Next):
        raise QueryError("only P takes X.")
    elif isinstance(objective, Eventually | Always):
        if isinstance(objective, Always) or objective != Eventually(objective.goal):
            raise QueryError(f"{letter} takes F without a bound, and neither G nor U.")
    elif letter == "T":
        raise QueryError("T takes only F.")


@dataclass(frozen=True, init=False)
class Multi:
    """A multi-objective query asks for one controller that serves several queries together.

    Attributes:
        queries: Its parts, two or more. Those with a threshold are constraints, and the others are
            optimised.

    Example:
        >>> cost = sw.Query("Rmin", sw.LongRun(), weights="cost")
        >>> safe = sw.Query("P", sw.Window("DSW", sw.Count('"miss"', "<=", 2), size=10), ">=", 1)
        >>> print(sw.Multi([cost, safe]))
        multi(R{"cost"}min=? [ LRA ], P>=1 [ DSW=10 count("miss") <= 2 ])
    """

    queries: tuple[Query, ...]

    def __init__(self, queries: Sequence[Query]) -> None:
        parts = tuple(queries) if isinstance(queries, list | tuple) else ()
        if len(parts) < 2 or not all(isinstance(part, Query) for part in parts):
            raise QueryError("multi needs a list of two queries or more.")
        set_fields(self, queries=parts)

    def __str__(self) -> str:
        return f"multi({', '.join(map(str, self.queries))})"


def asks_size(query: Query) -> bool:
    """Tell whether the first window has "?" for its size."""
    return bool(query.windows) and query.windows[0].size == UNKNOWN


def parts_of(query: Query | Multi) -> Sequence[Query]:
    return query.queries if isinstance(query, Multi) else [query]


def asked(query: Multi) -> list[Query]:
    """Return the parts that ask for a value, rather than constrain it."""
    return [part for part in query.queries if part.threshold is None]


def sure_query(objective: Windows) -> Query:
    """Return the query that a shield answers."""
    return Query("Sure", objective)
