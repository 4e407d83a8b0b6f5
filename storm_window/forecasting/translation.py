"""This module translates an objective to a rule on hits and misses, and a rule back to text."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from storm_window.forecasting.outcomes import HIT, IDLE, MISS
from storm_window.forecasting.rules import FewMisses, HitsInARow, Rule, ShortBursts, TimelyResponse
from storm_window.mdp.binding import StepReader
from storm_window.support.errors import LimitError, QueryError, UnsupportedError
from storm_window.support.limits import MAX_FORECAST_WALK
from storm_window.support.numeric.arrays import Array
from storm_window.syntax.queries.objectives import Count, Response, Streak, Window
from storm_window.syntax.queries.terms import UNKNOWN, Cases
from storm_window.windows.sizes import STEPS

# A guard that is one label, or its negation, keeps that label in the fitted model.
_LABEL = re.compile(r'(!?)"(?!init"|deadlock")([A-Za-z_][A-Za-z0-9_]*)"')
_KINDS = (
    'Give one DSW of count or streak, such as DSW=100 count("miss") <= 20, or one DFW of response.'
)


def require_forecastable(windows: tuple[Window, ...]) -> Window:
    """Return the only window of an objective, or say why it cannot be forecast."""
    window, *others = windows
    if others:
        raise UnsupportedError("a forecast is for one window. Ask for each part on its own.")
    is_known = isinstance(window.condition, Count | Streak | Response)
    if not is_known or window.kind not in ("DSW", "DFW"):
        raise UnsupportedError(f"{window} cannot be forecast. {_KINDS}")
    if window.clock is not None:
        raise UnsupportedError(
            "a forecast counts rows, and takes no clock. Give the window's size in rows."
        )
    if window.size == UNKNOWN or window.asks_threshold:
        raise QueryError(
            "a forecast needs a number in place of ?. Give any: it shows milder rules too."
        )
    return window


def _rule_of(condition: Count | Streak, size: int, bound: Fraction) -> Rule:
    """Return the rule, or raise a QueryError if no log has any bearing on it."""
    is_upper = condition.comparison == "<="
    number = math.floor(bound) if is_upper else math.ceil(bound)
    most = number if is_upper else size - number
    if not 0 <= most < size:
        raise QueryError(
            f"{'no' if most < 0 else 'every'} window of {size:,} rows meets {condition}, so there "
            f"is nothing to forecast. Give a number from {1 - is_upper} to {size - is_upper:,}."
        )
    if isinstance(condition, Count):
        return FewMisses(size, most)
    return ShortBursts(size, most) if is_upper else HitsInARow(size, number)


@dataclass(frozen=True)
class Translation:
    """A translation joins a user's condition to the rule that says the same of hits and misses."""

    condition: Count | Streak | Response
    rule: Rule

    @staticmethod
    def of(window: Window, reader: StepReader) -> "Translation":
        """Translate a window that can be forecast. The reader knows its constants."""
        condition = window.condition
        assert isinstance(condition, Count | Streak | Response) and window.size is not None
        size = int(STEPS.checked(reader.number(window.size), window.kind))
        if isinstance(condition, Response):
            return Translation(condition, TimelyResponse(size))
        rule = _rule_of(condition, size, reader.number(condition.threshold))
        if rule.walk_size > MAX_FORECAST_WALK:
            raise LimitError(
                f"for a forecast, a window's size times what it counts is limited to "
                f"{MAX_FORECAST_WALK:,}, and here it is {rule.walk_size:,}. Use a smaller window."
            )
        return Translation(condition, rule)

    def outcomes_of(self, rows: StepReader) -> Array:
        """Return the outcome of each row."""
        if isinstance(self.condition, Response):
            arms, outcomes = [self.condition.grant, self.condition.request], [HIT, MISS, IDLE]
        else:
            arms = [self.condition.guard]
            outcomes = [MISS, HIT] if self.condition.comparison == "<=" else [HIT, MISS]
        _, arm = rows.cases(Cases([(guard, 0) for guard in arms], 0))
        of_row: Array = np.array(outcomes, np.int8)[arm][rows.step_states()]
        return of_row

    def window_of(self, rule: Rule) -> Window:
        """Return the objective that says this rule, or a milder one, in the user's own guards."""
        condition = self.condition
        if isinstance(condition, Response):
            return Window("DFW", condition, rule.size)
        if isinstance(rule, HitsInARow):
            number = rule.needed
        else:
            number = rule.level if condition.comparison == "<=" else rule.size - rule.level
        own = type(condition)(condition.guard, condition.comparison, number)
        return Window("DSW", own, rule.size)

    def text_of(self, rule: Rule) -> str:
        return str(self.window_of(rule))

    def in_the_model(self) -> tuple[Window, dict[str, str]]:
        """Return the objective as it is asked of the fitted model, and that model's labels."""
        condition = self.condition
        if isinstance(condition, Response):
            roles = [(condition.grant, "grant", HIT), (condition.request, "request", MISS)]
        elif condition.comparison == "<=":
            roles = [(condition.guard, "miss", MISS)]
        else:
            roles = [(condition.guard, "hit", HIT)]
        are_labels = all(_LABEL.fullmatch(guard) for guard, _, _ in roles)
        guards = [guard if are_labels else f'"{name}"' for guard, name, _ in roles]
        labels: dict[str, str] = {}
        for guard, (_, _, outcome) in zip(guards, roles, strict=True):
            negation, name, _ = guard.split('"')
            labels.setdefault(name, f"outcome{negation}={outcome}")
        labels.setdefault("miss", f"outcome={MISS}")
        if isinstance(condition, Response):
            condition = Response(request=guards[1], grant=guards[0])
        else:
            condition = type(condition)(guards[0], condition.comparison)
        return Translation(condition, self.rule).window_of(self.rule), labels
