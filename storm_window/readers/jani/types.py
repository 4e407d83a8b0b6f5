"""This module takes JANI's types apart. A type is basic, bounded, or an array of another type."""

from storm_window.readers.jani.expressions import Translator
from storm_window.support.documents import Json
from storm_window.syntax.expressions.tree import Expression


def _is_array(kind: Json) -> bool:
    return isinstance(kind, dict) and kind["kind"] == "array"


def _element_type(kind: Json) -> Json:
    while _is_array(kind):
        kind = kind["base"]
    return kind


def dimensions_of(kind: Json) -> int:
    """Return how deep arrays nest in a type."""
    dimensions = 0
    while _is_array(kind):
        kind = kind["base"]
        dimensions += 1
    return dimensions


def base_of(kind: Json) -> str:
    """Return the basic type behind a type's arrays and bounds, such as "int"."""
    element = _element_type(kind)
    base: str = element["base"] if isinstance(element, dict) else element
    return base


def bounds_of(kind: Json, translator: Translator) -> list[Expression | None]:
    """Return the lower and the upper bound of a type or of its elements, each None if absent."""
    element = _element_type(kind)
    return [
        translator.scalar(element[key]) if isinstance(element, dict) and key in element else None
        for key in ("lower-bound", "upper-bound")
    ]
