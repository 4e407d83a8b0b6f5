"""A user's program passes `mypy --strict` without a cast. `make lint` checks this one."""

from fractions import Fraction

import storm_window as sw


def risk(model: sw.Model, size: int) -> float:
    window = sw.Window("DSW", sw.Count('"miss"', "<=", 2), size)
    result = sw.check(model, sw.Query("Pmax", window), strategy=True)
    assert result.lower is not None and result.strategy is not None
    action: str = sw.Controller(result.strategy).step(model.valuation(0)).action
    assert sw.verify(model, result.query, result.strategy).holds and action
    return 1 - result.lower


def smallest(model: sw.Model) -> int | Fraction | None:
    return sw.check(model, 'Sure [ DFW<=? response("miss", !"miss") ]').size


def is_safe(model: sw.Model, rule: str) -> bool:
    is_kept = sw.check_trace("a.csv", rule).holds
    return is_kept and sw.verify(model, rule, sw.shield(model, rule)).safe


def wrong(model: sw.Model) -> str:
    """A value is no text, and mypy would report the comment if it did not see that."""
    return sw.check(model, "Pmax=? [ F true ]").value  # type: ignore[return-value]
