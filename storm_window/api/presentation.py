"""This module shows an answer: as lines of text, as JSON, and as columns of a sweep."""

import math
import sys
from fractions import Fraction

from storm_window.checking.questions.answer import Answer, Bounded, text_of
from storm_window.checking.questions.table import describe
from storm_window.support.documents import Json
from storm_window.support.errors import QueryError
from storm_window.support.numeric.rationals import inexact, number_text, ratio_text
from storm_window.support.numeric.text import certain_text, distance_from_one, value_text
from storm_window.syntax.queries.query import Multi, Query, asked

_AXES = {
    "holds": "holds (1) or not (0)",
    "size": "smallest window size",
    "threshold": "best number",
}


def facts(query: Query | Multi, answer: Answer) -> list[tuple[str, str]]:
    """Return the lines of an answer, each as a name and a text."""
    description = describe(query)
    lines = _corners(query, answer) if isinstance(query, Multi) else []
    if description.field == "size":
        size = "none" if answer.size is None else number_text(Fraction(answer.size))
        lines.append(("smallest size", size))
    elif description.field == "threshold":
        number = "none" if answer.threshold is None else value_text(answer.threshold)
        lines.append(("best number", number))
    elif answer.holds is not None:
        lines.append(("holds", str(answer.holds).lower()))
    if answer.value is not None:
        lines.append((description.measure, text_of(answer)))
    if answer.initial_range is not None:
        ends = answer._range or [Bounded(value=end) for end in answer.initial_range]
        least, most = (text_of(end, with_bounds=False) for end in ends)
        lines.append(("initial states", f"from {least} to {most}"))
    if answer.method == "walks":
        lines.append(("method", "walks, without histories"))
    return lines or [(description.measure, "none: the thresholds cannot be met")]


def _coordinate(value: float | Fraction, tolerance: float, part: Query) -> str:
    """Write one value of a corner. A probability is written as 0 or 1 only if it is that."""
    if isinstance(value, Fraction) or (part.windows and value in (0, 1)):
        return value_text(value)
    bounds = value - tolerance, value + tolerance
    if not part.windows:
        return certain_text(0.0 if abs(value) <= tolerance else value, bounds)
    if tolerance < min(value, 1 - value) / 10:
        return certain_text(value, bounds, distance_from_one(*bounds))
    # The curve is not known to be so near an end, but this corner is achieved.
    return f"about {value:.1g}" if value < 0.5 else f"about 1 - {1 - value:.1g}"


def _corners(query: Multi, answer: Answer) -> list[tuple[str, str]]:
    lines = [
        ("corner", ", ".join(map(_coordinate, point, answer._point_tolerances, asked(query))))
        for point in answer.points or []
    ]
    if answer.thinned_by:
        lines.append(
            ("thinned", f"the true curve lies at most {answer.thinned_by:.2g} beyond these")
        )
    return lines


def json_number(value: object) -> Json:
    """Return a number for JSON. Infinity and functions become text, and too large a one None."""
    if isinstance(value, Fraction):
        return inexact(value) if abs(value) <= sys.float_info.max else None
    if value is None or isinstance(value, int) or (isinstance(value, float) and value < math.inf):
        return value
    return str(value)


def _json_exact(value: object) -> str | None:
    return ratio_text(value) if isinstance(value, Fraction) else None


def json_entry(query: Query | Multi, answer: Answer) -> dict[str, Json]:
    """Return an answer as it stands in the format `storm-window-results`."""
    entry = {
        "value": json_number(answer.value),
        "lower": json_number(answer.lower),
        "upper": json_number(answer.upper),
        "holds": answer.holds,
        "size": json_number(answer.size),
        "exact": _json_exact(answer.value),
    }
    if answer.method is not None:
        entry["method"] = answer.method
    if answer.initial_range is not None:
        entry["initial_range"] = [json_number(end) for end in answer.initial_range]
    if describe(query).field == "threshold":
        entry["threshold"] = json_number(answer.threshold)
        entry["exact_threshold"] = _json_exact(answer.threshold)
    if answer.points is not None:
        entry["points"] = [[json_number(x), json_number(y)] for x, y in answer.points]
        entry["thinned_by"] = answer.thinned_by
        if any(isinstance(x, Fraction) for x, _ in answer.points):
            entry["exact_points"] = [[_json_exact(x), _json_exact(y)] for x, y in answer.points]
    return entry


def extra_columns(query: Query | Multi) -> list[str]:
    """Return the fields that a sweep's table has for this query, beside value and bounds."""
    description = describe(query)
    if description.field == "points":
        raise QueryError(
            "a sweep has one value for each point, not a curve. Leave one =? in multi."
        )
    columns = ["holds"] if description.has_verdict else []
    return [*columns, description.field] if description.field in ("size", "threshold") else columns


def plotted(query: Query | Multi) -> tuple[str, str]:
    """Return the field that a sweep's picture shows, and its name on the axis."""
    description = describe(query)
    return description.field, _AXES.get(description.field, description.axis or description.measure)


def minimised_axes(query: Query | Multi) -> tuple[bool, ...]:
    """Return for each axis of a Pareto curve whether less is better."""
    return describe(query).minimised
