"""The answer to a query."""

from dataclasses import dataclass, field
from typing import Any

from storm_window.api.counterexamples import Counterexample
from storm_window.api.strategies import Strategy
from storm_window.api.text import bounded_text, html_table, value_text
from storm_window.query.syntax import UNKNOWN_SIZE, Multi, Query, windows_of
from storm_window.support.arrays import Array

# Some of a result's fields, by name.
Fields = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What `check` returns. A field that the query does not ask for is None."""

    query: Query | Multi
    value: Any = None
    """A float, a Fraction if exact, math.inf, or a rational function for a parametric chain."""
    lower: float | None = None
    upper: float | None = None
    holds: bool | None = None
    size: int | None = None
    values: Array | None = None
    points: list[tuple[Any, Any]] | None = None
    strategy: Strategy | None = None
    counterexample: Counterexample | None = None
    initial_range: tuple[Any, Any] | None = None
    """The least and the greatest value, if there are several initial states."""
    unfolded_states: int | None = None
    """The size of the unfolding that was solved, if the query needed one."""
    seconds: dict[str, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        """False only for a verdict that is, so that `assert check(...)` means what it says."""
        return self.holds is not False

    def _facts(self) -> list[tuple[str, str]]:
        facts, query = [], self.query
        if isinstance(query, Query):
            asks_size = windows_of(query.objective)[0].size == UNKNOWN_SIZE
            name = "expected size" if query.operator == "Emin" else "probability"
            if asks_size and query.operator != "Emin":
                facts.append(("smallest size", str(self.size or "none")))
        else:
            name = "probability"
            if self.value is None and self.holds is None and not self.points:
                facts.append((name, "none: the thresholds cannot be met"))
        if self.holds is not None and not facts:
            facts.append(("holds", str(self.holds).lower()))
        if self.value is not None:
            facts.append((name, bounded_text(self.value, self.lower, self.upper)))
        if self.initial_range is not None:
            facts.append(
                ("initial states", "from {} to {}".format(*map(value_text, self.initial_range)))
            )
        return facts + [("corner", ", ".join(map(value_text, p))) for p in self.points or []]

    def __repr__(self) -> str:
        lines = [f"{name}: {text}" for name, text in self._facts()]
        if self.counterexample is not None:
            lines += ["counterexample:", *(f"  {x}" for x in str(self.counterexample).split("\n"))]
        return "\n  ".join([str(self.query), *lines])

    def _repr_html_(self) -> str:
        path = self.counterexample._repr_html_() if self.counterexample else ""
        return html_table(str(self.query), [], self._facts()) + path
