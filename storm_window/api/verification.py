"""This module has `verify`, which judges a given strategy or shield, and its results."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeGuard, overload

from storm_window.api.arguments import checked_precision, explained, request_for
from storm_window.api.models import Model
from storm_window.api.shields import Shield
from storm_window.api.strategies import StrategyLike, chain_of
from storm_window.checking.products.zeno import ZenoError
from storm_window.checking.questions.answer import Bounded, Verdict, text_of
from storm_window.checking.questions.table import question_for
from storm_window.storm.handles import StormModel
from storm_window.strategy.shield.file import file_of, is_shield_file
from storm_window.strategy.shield.json_format import bind_shield
from storm_window.strategy.shield.objectives import require_safety
from storm_window.strategy.verifier.shield import examine
from storm_window.support.errors import QueryError
from storm_window.support.system.files import PathLike
from storm_window.support.tables import html_table
from storm_window.syntax.queries.objectives import KINDS, Window, Windows
from storm_window.syntax.queries.parser import as_objective, as_query
from storm_window.syntax.queries.query import Multi, Query, sure_query
from storm_window.windows.signal import paid_by


@dataclass(frozen=True, repr=False, kw_only=True)
class Verification(Verdict):
    """A verification is what `verify` returns. It is true iff `holds` is.

    Attributes:
        query: The query that was verified.
        holds: Whether the strategy meets the threshold or, without one, is optimal.
        value: What the strategy achieves, or None if the query has no value.
        lower: A proved lower bound on the value.
        upper: A proved upper bound on the value.
        optimum: The best that any strategy achieves, if the query has no threshold.
        faults: In words, the parts of multi that are not met, or what is wrong with a shield.
    """

    query: Query | Multi

    def __bool__(self) -> bool:
        return self.holds

    def _verdict(self) -> str:
        if not self.holds:
            return "the strategy falls short"
        if self.value is None and isinstance(self.query, Multi):
            return "the strategy meets every part"
        if self.value is None:
            return "the strategy wins on every run"
        if self.optimum is None:
            return "the strategy meets the threshold"
        return "the strategy is optimal"

    def _facts(self) -> list[tuple[str, str]]:
        """Return the lines that are shown, each as a name and a text."""
        facts = []
        if self.value is not None:
            plain = Bounded(value=self.value, lower=self.lower, upper=self.upper)
            facts.append(("achieved", text_of(self._achieved or plain)))
        if self.optimum is not None:
            best = self._best or Bounded(value=self.optimum)
            facts.append(("optimum", text_of(best, with_bounds=False)))
        return [*facts, ("verdict", self._verdict()), *(("fault", text) for text in self.faults)]

    def __repr__(self) -> str:
        return "\n  ".join([str(self.query), *map(": ".join, self._facts())])

    def _repr_html_(self) -> str:
        return html_table(str(self.query), [], self._facts())


@dataclass(frozen=True, repr=False, kw_only=True)
class ShieldVerification(Verification):
    """This is what `verify` returns for a shield. It `holds` iff the shield is safe and maximal.

    Attributes:
        safe: Whether every run that the shield allows keeps the objective.
        maximal: Whether it forbids no choice after which the objective could still be kept.
    """

    safe: bool
    maximal: bool

    def _verdict(self) -> str:
        if self.holds:
            return "the shield is safe, and leaves nothing safe out"
        return "the shield is safe, but forbids too much" if self.safe else "the shield is not safe"


@overload
def verify(
    model: Model | StormModel,
    query: str | Query | Windows,
    strategy: Shield,
    *,
    constants: Mapping[str, object] | None = None,
) -> ShieldVerification: ...


@overload
def verify(
    model: Model | StormModel,
    query: str | Query | Multi | Windows,
    strategy: StrategyLike,
    *,
    constants: Mapping[str, object] | None = None,
    exact: bool = False,
    precision: float = 1e-6,
    max_states: int | None = None,
) -> Verification: ...


def verify(
    model: Model | StormModel,
    query: str | Query | Multi | Windows,
    strategy: StrategyLike | Shield,
    *,
    constants: Mapping[str, object] | None = None,
    exact: bool = False,
    precision: float = 1e-6,
    max_states: int | None = None,
) -> Verification:
    """Compute what a strategy achieves, and compare that with the threshold or the optimum.

    Args:
        model: What `load` returns, or a sparse stormpy DTMC or MDP.
        query: Its text, or a Query or Multi. For a shield, the objective alone will do.
        strategy: A Strategy, the path of a saved one or of a policy table, a stormpy scheduler, or
            an object with Strategy's three methods. Or a memoryless policy: a sequence or mapping
            by state, or a function of the variables' values, that gives a choice's number or
            action, or a probability for each. Or a Shield, or the path of a saved one.
        constants: Values for the constants that the query uses, as in {"L": 6}. Those of the model
            are given when it is loaded.
        exact: Whether to compute in rationals, and give a Fraction.
        precision: How near the bounds must be, as for `check`.
        max_states: The most states that an unfolding may have. By default, what fits in memory.

    Returns:
        The value that is achieved, and whether the query `holds` with it. For a shield, the result
        says whether it is `safe` and `maximal`.

    Raises:
        QueryError: The query or an argument is malformed, the model is parametric, or the strategy
            answers with something that is no choice.
        ModelError: The strategy's file is damaged, or it was made for another model.
        LimitError: Following the windows takes too much memory.

    Example:
        >>> task = sw.load("task.nm")
        >>> query = 'Pmax=? [ DSW=4 count("miss") <= 2 ]'
        >>> always_slow = sw.verify(task, query, lambda variables: "slow")
        >>> always_slow.holds, always_slow.value, always_slow.optimum
        (False, 0.0, 1.0)
    """
    if is_shield(strategy):
        return _verify_shield(model, query, strategy, constants)
    with explained(query):
        parsed = as_query(query)  # type: ignore[arg-type]  # It refuses a bare objective.
        precision = checked_precision(precision)
        request = request_for(model, [parsed], constants, max_states)
        request = replace(request, exact=exact, precision=precision)
        request.require_numbers("verify")
        question = question_for(parsed, request)
        verdict = question.verify(chain_of(strategy, request.model, question.paid))
        return Verification(query=parsed, **vars(verdict))


def is_shield(argument: object) -> TypeGuard[Shield | PathLike]:
    return isinstance(argument, Shield) or is_shield_file(argument)


def windows_asked(query: str | Query | Multi | Windows) -> tuple[Window, ...]:
    """Return the windows of a bare objective, or of a query that asks to keep one."""
    if not isinstance(query, str | Query | Multi):
        return as_objective(query)
    if isinstance(query, str) and query.lstrip().startswith(("(", *KINDS)):
        return as_objective(query)
    parsed = as_query(query)
    if not isinstance(parsed, Query) or not parsed.windows or parsed.comparison not in (None, ">="):
        raise QueryError("a shield keeps its objective surely. Verify it with Sure [ OBJECTIVE ].")
    return parsed.windows


def _verify_shield(
    model: Model | StormModel,
    query: str | Query | Multi | Windows,
    shield: Shield | PathLike,
    constants: Mapping[str, object] | None,
) -> ShieldVerification:
    with explained(query):
        windows = windows_asked(query)
        require_safety(windows)
        request = request_for(model, windows, constants, None)
        request.require_numbers("verify")
        objectives = request.objectives(windows)
        if isinstance(shield, Shield) and shield._machine.model is request.model:
            machine = shield._machine
        else:
            name = "the shield" if isinstance(shield, Shield) else str(shield)
            machine = bind_shield(name, file_of(shield), request.model, paid_by(objectives))
        findings = examine(machine, objectives)
        if findings.zeno_state is not None:
            with request.refusing_zeno_runs("a shield"):
                raise ZenoError(findings.zeno_state)
    return ShieldVerification(
        query=sure_query(windows),
        holds=findings.is_safe and findings.is_maximal,
        safe=findings.is_safe,
        maximal=findings.is_maximal,
        faults=findings.faults,
    )
