"""This module decides what nature wants in a query, and refuses what intervals do not allow."""

from storm_window.mdp.intervals import Nature
from storm_window.mdp.model import ModelData
from storm_window.support.errors import PlacedError, UnsupportedError
from storm_window.syntax.queries.formulas import (
    Always,
    Cumulative,
    Discounted,
    Eventually,
    LongRun,
    Next,
    Share,
)
from storm_window.syntax.queries.query import Multi, Query, stated_aims


def nature_in(query: Query | Multi, model: ModelData) -> Nature | None:
    """Return whose side nature is on, or None if it has no say in the answer.

    A chain's scheduler counts as maximising, as in `aim_of`.
    """
    if not model.has_intervals:
        return None
    _require_support(query)
    assert isinstance(query, Query)
    if query.operator == "Sure":
        return None
    aims = _aims(query)
    is_chain = model.is_chain and not model.is_declared_mdp
    if len(aims) < (1 if is_chain else 2):
        raise PlacedError(_choose(query.operator, is_chain=is_chain), query.operator[0])
    scheduler = "max" if model.is_chain else aims[0]
    return Nature.ALLY if aims[-1] == scheduler else Nature.ADVERSARY


def _aims(query: Query) -> list[str]:
    """Return the aims. A bare threshold must hold under the most adverse scheduler and nature."""
    if (aims := stated_aims(query)) or query.comparison is None:
        return aims
    return ["max" if query.comparison.startswith("<") else "min"] * 2


def what_nature_does(query: Query | Multi) -> str:
    """Say in words what nature's best picks for a query are."""
    assert isinstance(query, Query)
    extreme = "greatest" if _aims(query)[-1] == "max" else "least"
    text = f"nature picks the probabilities that make the value {extreme}"
    return f"{text}, always as it would in the first step" if counts_steps(query) else text


def counts_steps(query: Query) -> bool:
    """Tell whether the query has a bound, so that nature can gain by counting the steps."""
    formula = query.objective
    is_bounded = isinstance(formula, Eventually | Always) and formula.bound is not None
    return is_bounded or isinstance(formula, Cumulative | Next)


def _choose(operator: str, *, is_chain: bool) -> str:
    """Say which operators to choose from, in place of one that leaves nature's aim open."""
    start = "the model has intervals, so the value depends on what nature picks within them."
    if is_chain:
        return f"{start} Use {operator}min for its least, or {operator}max for its greatest."
    if len(operator) > 1:
        return (
            f"{start} Choose between {operator}min, where nature minimises, and {operator}max, "
            "where it maximises."
        )
    return (
        f"{start} Name the scheduler's aim and then nature's: {operator}maxmin, {operator}maxmax, "
        f"{operator}minmin or {operator}minmax."
    )


def _require_support(query: Query | Multi) -> None:
    instead = "Ask it of a model without intervals"
    if isinstance(query, Multi):
        what, instead = "multi", "Join window objectives with &, or ask for each part alone"
    elif isinstance(query.objective, Share):
        what = "a long-run share, S,"
        instead = "Ask for the time to failure, T, or for a count over a mission, C<=n"
    elif isinstance(query.objective, LongRun):
        what, instead = "a long-run average, LRA,", "Ask for the sum of n steps, C<=n"
    elif isinstance(query.objective, Discounted):
        what, instead = "a discounted sum, Cdiscount,", "Ask for the sum of n steps, C<=n"
    elif query.operator.startswith("E"):
        what = f"an expected size or number, {query.operator},"
        instead = "Ask for the one that a probability reaches, as in Pmaxmin>=0.9"
    else:
        return
    raise UnsupportedError(f"{what} is not supported on a model with intervals. {instead}.")
