"""This module has the result of `forecast`, and says how it reads as text, HTML and JSON."""

import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from storm_window.api.models import Model
from storm_window.api.presentation import json_number
from storm_window.forecasting.estimation import Estimate, Forecaster, Prediction
from storm_window.support.errors import counted
from storm_window.support.numeric.text import estimate_text
from storm_window.support.tables import html_table, text_table
from storm_window.syntax.queries.objectives import Window

_SECONDS_OF = {"years": 365 * 86_400, "days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}
_HEAD = ("rule", "counted", "predicted")
_WIDTH = 100


class Comparison(NamedTuple):
    """A comparison has the outages of one rule in the log, and those that the chain predicts."""

    objective: Window
    counted: int
    predicted: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast:
    """A forecast is what `forecast` returns. Its numbers are estimates, and none is proved.

    `rate`, `mean_time` and `risk` each have a `value`, which is that of the fitted model, and the
    ends `lower` and `upper` of a confidence interval. Their `method` is "engine", unless the model
    was too large for that.

    Attributes:
        objective: The objective, with numbers for its constants.
        rows: The number of rows.
        misses: The number of those that work against the objective.
        observed: The number of outages in the log.
        rate: The outages per row.
        mean_time: The rows to the first failure, from a start at a random time.
        risk: The chance of a failure within `mission` rows, or None without a mission.
        mission: The rows of the mission.
        confidence: The level of the intervals.
        seed: The seed of the random numbers.
        seconds_per_row: The mean time from one row to the next, or None if the log does not tell.
        doubts: Sentences that say why not to trust the forecast. It is empty if there are none.
        comparisons: The `objective`, and the `counted` and `predicted` outages, of milder rules.
            The last is the rule itself.
        model: The fitted chain.
        prism: That chain as PRISM text.
        model_objective: The objective in the labels of that chain.
        model_summary: Its hidden modes and its memory, in words.
    """

    objective: Window
    rows: int
    misses: int
    observed: int
    rate: Estimate
    mean_time: Estimate
    risk: Estimate | None
    mission: int | None
    confidence: float
    seed: int
    seconds_per_row: float | None
    doubts: list[str]
    comparisons: list[Comparison]
    model: Model
    prism: str
    model_objective: Window
    model_summary: str

    @staticmethod
    def _of(asked: Forecaster, found: Prediction, seconds_per_row: float | None) -> "Forecast":
        translation = asked.translation
        comparisons = [
            Comparison(translation.window_of(rung.rule), rung.counted, rung.predicted)
            for rung in found.ladder
        ]
        return Forecast(
            objective=comparisons[-1].objective,
            rows=asked.log.rows,
            misses=asked.log.misses,
            observed=comparisons[-1].counted,
            rate=found.rate,
            mean_time=found.mean_time,
            risk=found.risk,
            mission=asked.mission,
            confidence=asked.confidence,
            seed=asked.seed,
            seconds_per_row=seconds_per_row,
            doubts=found.doubts,
            comparisons=comparisons,
            model=Model(found.model),
            prism=found.prism,
            model_objective=translation.in_the_model()[0],
            model_summary=str(found.chain) if asked.log.misses else "it never misses",
        )

    @property
    def _level(self) -> str:
        return f"{100 * self.confidence:.12g}%"

    def _span_writer(self, typical_rows: float) -> Callable[[float], str]:
        """Return a function that writes rows as a time, in a unit that suits the typical span."""
        if (per_row := self.seconds_per_row) is None:
            return lambda rows: f"{estimate_text(rows)} rows"
        fitting = (unit for unit, s in _SECONDS_OF.items() if typical_rows * per_row >= 2 * s)
        unit = next(fitting, "seconds")
        return lambda rows: f"{estimate_text(rows * per_row / _SECONDS_OF[unit])} {unit}"

    def _estimates(self) -> list[tuple[str, str, str]]:
        """Return the heading of each estimate, its value and its interval."""
        rate = self.rate
        usual, least, most = (
            1 / x if x else math.inf for x in (rate.value, rate.upper, rate.lower)
        )
        between = Estimate(usual, least, most, rate.method)
        lines = [
            self._line("outages per row", rate, estimate_text),
            self._line("one outage in", between, None),
            self._line("mean time to failure", self.mean_time, None),
        ]
        if self.risk is not None and self.mission is not None:
            heading = f"risk in {counted(self.mission, 'row')}"
            if self.seconds_per_row is not None:
                heading += f" ({self._span_writer(self.mission)(self.mission)})"
            lines.append(self._line(heading, self.risk, _chance_text))
        return lines

    def _line(
        self, heading: str, estimate: Estimate, write: Callable[[float], str] | None
    ) -> tuple[str, str, str]:
        """Write one estimate. Without `write`, it is a span of rows."""
        if not self.misses:
            if write is None:
                least = self._span_writer(estimate.lower)(estimate.lower)
                return heading, "unknown", f"at least {least}"
            return heading, "unknown", f"at most {write(estimate.upper)}"
        write = write or self._span_writer(estimate.value)
        remark = " (simulated)" if estimate.method == "simulation" else ""
        interval = f"{write(estimate.lower).partition(' ')[0]} to {write(estimate.upper)}"
        return heading, write(estimate.value) + remark, interval

    def _summary(self) -> list[tuple[str, str]]:
        misses = "1 miss" if self.misses == 1 else f"{self.misses:,} misses"
        seen = f"{counted(self.rows, 'row')}, {misses}, {counted(self.observed, 'outage')}"
        return [("log", seen), ("fitted chain", self.model_summary)]

    def _estimates_head(self) -> list[str]:
        return ["", "estimate", f"{self._level} confidence interval (statistical, not proved)"]

    def _compared(self) -> list[tuple[str, str, str]]:
        rows = self.comparisons if self.misses else []
        return [(str(rule), f"{seen:,}", estimate_text(due)) for rule, seen, due in rows]

    def __repr__(self) -> str:
        parts = ["\n".join(f"{heading}: {text}" for heading, text in self._summary())]
        parts.append(text_table(self._estimates_head(), self._estimates()))
        if compared := self._compared():
            parts.append(text_table(("outages of", *_HEAD[1:]), compared))
        doubts = (f"doubt: {doubt}" for doubt in self.doubts)
        wrapped = (textwrap.fill(doubt, _WIDTH - 2, subsequent_indent="  ") for doubt in doubts)
        parts.append("\n".join(wrapped) or "doubts: none")
        return f"{self.objective}\n" + textwrap.indent("\n\n".join(parts), "  ")

    def _repr_html_(self) -> str:
        facts = [*self._summary(), *(("doubt", doubt) for doubt in self.doubts)]
        tables = html_table(str(self.objective), [], facts)
        tables += html_table("forecast", self._estimates_head(), self._estimates())
        return tables + (html_table("outages", _HEAD, self._compared()) if self.misses else "")

    def _json(self) -> dict[str, object]:
        plain = "rows", "misses", "observed", "mission", "confidence", "seed", "seconds_per_row"
        return {
            "objective": str(self.objective),
            **{name: getattr(self, name) for name in plain},
            **{name: _estimate_json(getattr(self, name)) for name in ("rate", "mean_time", "risk")},
            "doubts": self.doubts,
            "comparisons": [
                {**each._asdict(), "objective": str(each.objective)} for each in self.comparisons
            ],
            "prism": self.prism,
            "model_objective": str(self.model_objective),
            "model_summary": self.model_summary,
        }


def _chance_text(chance: float) -> str:
    """Write a chance, which an estimate cannot show to be 1."""
    return ">0.999" if chance > 0.999 else estimate_text(chance)


def _estimate_json(estimate: Estimate | None) -> dict[str, object] | None:
    if estimate is None:
        return None
    numbers = {name: json_number(getattr(estimate, name)) for name in ("value", "lower", "upper")}
    return {**numbers, "method": estimate.method}
