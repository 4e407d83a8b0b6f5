"""This module has `nature_choice`, which shows the probabilities that nature picks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from storm_window.api.arguments import explained, request_for
from storm_window.api.models import Model
from storm_window.api.strategies import StrategyLike, chain_of
from storm_window.checking.questions.answer import Bounded, text_of
from storm_window.checking.questions.nature import what_nature_does
from storm_window.checking.questions.question import Question
from storm_window.checking.questions.table import question_for
from storm_window.mdp.model import ModelData
from storm_window.storm.handles import StormModel
from storm_window.strategy.chain import Chain
from storm_window.strategy.pick_table import PickColumns, pick_columns
from storm_window.support.errors import QueryError, UnsupportedError
from storm_window.support.remedies import option
from storm_window.support.tables import ROWS_SHOWN, html_table, text_table
from storm_window.syntax.queries.parser import as_query
from storm_window.syntax.queries.query import Multi, Query


class _Pick(NamedTuple):
    state: int
    action: str
    successor: int
    lower: float
    upper: float
    probability: float
    situation: int | None
    next_situation: int | None


@dataclass(frozen=True, repr=False, kw_only=True)
class NatureChoice:
    """Nature's choice is a probability for each transition on which the query's value depends.

    Attributes:
        query: The query that nature plays for.
        rows: A named tuple for each such transition that a run can take. It has the numbers of the
            `state` and the `successor`, the `action`, the interval's `lower` and `upper` end, and
            the `probability` that nature picks. If that depends on the run so far, `situation` and
            `next_situation` number what nature remembers; otherwise they are None.
        value: The query's value if nature keeps to these rows, computed anew from them.
    """

    query: Query | Multi
    rows: list[_Pick]
    value: float | None
    _summary: list[str]
    _model: ModelData

    def _table(self, limit: int | None) -> list[list[str]]:
        """Return the headings and so many rows, with the variables of each state."""
        describe = self._model.scope.describe
        has_memory = any(row.situation is not None for row in self.rows[:1])
        table = [["state", "action", "successor", "interval", "probability", "situation"]]
        table += [
            [
                describe(row.state),
                row.action,
                describe(row.successor),
                f"[{row.lower:.6g}, {row.upper:.6g}]",
                f"{row.probability:.6g}",
                f"{row.situation} -> {row.next_situation}",
            ]
            for row in self.rows[:limit]
        ]
        return table if has_memory else [line[:-1] for line in table]

    def _text(self, limit: int | None) -> str:
        headings, *lines = self._table(limit)
        table = text_table(headings, lines) if lines else "no pick of nature's changes the value"
        if left_out := len(self.rows) - len(lines):
            table += f"\n... and {left_out:,} more in .rows"
        return "\n".join([str(self.query), table, *self._summary])

    def __repr__(self) -> str:
        return self._text(ROWS_SHOWN)

    def _repr_html_(self) -> str:
        headings, *lines = self._table(ROWS_SHOWN)
        return html_table("; ".join([str(self.query), *self._summary]), headings, lines)


def nature_choice(
    model: Model | StormModel,
    query: str | Query | Multi,
    *,
    strategy: StrategyLike | None = None,
    constants: Mapping[str, object] | None = None,
    max_states: int | None = None,
) -> NatureChoice:
    """Show which probabilities nature picks within the intervals, against a strategy.

    Args:
        model: A model with intervals.
        query: Its text, or a Query. Its operator says what nature wants, as in Pmaxmin.
        strategy: Anything that `verify` takes, but a shield. By default, an optimal one.
        constants: Values for the constants that the query uses, as in {"L": 6}. Those of the model
            are given when it is loaded.
        max_states: The most states that an unfolding may have. By default, what fits in memory.

    Returns:
        The picks as a table, and the value that they lead to.

    Raises:
        QueryError: The model has no intervals, the query is malformed, or it is a Sure or a DBW.
        ModelError: The strategy does not fit the model.
        LimitError: An unfolding is too large.

    Example:
        >>> link = sw.load("bursty-link.pm").widened(0.5)
        >>> choice = sw.nature_choice(link, 'Tmin=? [ F "lost" ]')
        >>> round(choice.value) == round(sw.check(link, 'Tmin=? [ F "lost" ]').value)
        True
    """
    with explained(query):
        parsed = as_query(query)
        request = request_for(model, [parsed], constants, max_states)
        if not request.model.has_intervals:
            raise QueryError(
                f"{request.model.name} has no intervals, so nature has nothing to pick. "
                f"Give it some, as with {option('--widen 0.1', 'model.widened(0.1)')}."
            )
        question = question_for(parsed, replace(request, needs_strategy=strategy is None))
        if (picks := question.picks(chain_played(question, strategy))) is None:
            raise UnsupportedError(
                "nature's choice is not shown for Sure, where it has no say, or for DBW, where it "
                "can need infinite memory. Ask for a probability of DFW at some size."
            )
        achieved = question.verify(picks.fixed())._achieved or Bounded()
        outcome = f"with these picks the value is {text_of(achieved, with_bounds=False)}"
        return NatureChoice(
            query=parsed,
            rows=_rows(pick_columns(picks, request.model), request.model),
            value=None if achieved.value is None else float(achieved.value),
            _summary=[what_nature_does(parsed), outcome],
            _model=request.model,
        )


def _rows(columns: PickColumns, model: ModelData) -> list[_Pick]:
    branch, lower, upper, probability, situations = columns
    distinct = set(branch.tolist())
    actions = dict(zip(distinct, map(model.step_name, distinct), strict=True))
    before, after = ([None] * len(branch),) * 2 if situations is None else situations.tolist()
    return list(
        map(
            _Pick,
            model.arena.branch_state[branch].tolist(),
            map(actions.__getitem__, branch.tolist()),
            model.arena.target[branch].tolist(),
            lower.tolist(),
            upper.tolist(),
            probability.tolist(),
            before,
            after,
        )
    )


def chain_played(question: Question, strategy: StrategyLike | None) -> Chain:
    """Return the chain of a user's strategy or, without one, of an optimal one."""
    if strategy is not None:
        return chain_of(strategy, question.request.model, question.paid)
    if machine := question.machine(question.solve()):
        return Chain.of(machine)
    raise QueryError("the query does not hold, so it has no strategy. Simulate Pmax=?.")
