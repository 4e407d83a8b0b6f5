"""Answering a multi query."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from storm_window.analysis.conjunction import require_sizes
from storm_window.analysis.tradeoffs import Part, frontiers
from storm_window.api.request import Request
from storm_window.api.results import Fields
from storm_window.query.syntax import Multi
from storm_window.support.arrays import objects
from storm_window.support.errors import LimitError, QueryError
from storm_window.support.limits import MAX_MULTI_PARTS
from storm_window.support.numbers import inexact, outward


def _parts(request: Request, query: Multi) -> list[Part]:
    request.require_numbers("multi")
    if len(query.queries) > MAX_MULTI_PARTS:
        raise LimitError(f"multi takes at most {MAX_MULTI_PARTS} parts. Join some with &.")
    if not all(part.operator.startswith("P") for part in query.queries):
        raise QueryError("the parts of multi are probabilities. Use Pmax, Pmin or P in each.")
    questions = [request.question(part, in_multi=True) for part in query.queries]
    require_sizes([goal for question in questions for goal in question.goals])
    return [Part(q.goals, q.maximise, q.threshold, q.comparison in (">", "<")) for q in questions]


def tradeoff(request: Request, query: Multi, *, exact: bool, all_states: bool) -> Fields:
    parts = _parts(request, query)
    asked = sum(part.threshold is None for part in parts)
    if asked > 2:
        raise QueryError("multi takes at most two =?, for a curve. Give the others thresholds.")
    if asked == 2 and len(request.task.starts) > 1:
        raise QueryError("a Pareto curve is for one state. Give the model one initial state.")
    found = [f if f.is_feasible() else None for f in frontiers(request.task, parts)]
    number: Callable[[Fraction], Any] = Fraction if exact else inexact
    if asked == 2:
        corners = found[0].corners() if found[0] else []
        return {"points": [(number(x), number(y)) for x, y in corners]}
    if asked == 0:
        feasible = np.array([frontier is not None for frontier in found])
        holds = bool(feasible[request.initial].all())
        return {"holds": holds, "values": feasible if all_states else None}
    best = [frontier.value() if frontier else None for frontier in found]
    fields: Fields = {}
    if all_states:
        values = objects([None if value is None else number(value) for value in best])
        fields["values"] = values if exact else values.astype(float)
    reached = [value for start in request.initial if (value := best[start]) is not None]
    if len(reached) == len(request.initial):
        fields["value"] = number(min(reached))
        fields["lower"], fields["upper"] = outward(min(reached))
        if len(reached) > 1:
            fields["initial_range"] = number(min(reached)), number(max(reached))
    return fields
