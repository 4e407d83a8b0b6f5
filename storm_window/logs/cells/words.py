"""This module lists the words that stand in a cell for a truth, or for no value at all."""

_TRUTHS = {
    **dict.fromkeys(["true", "yes", "on", "t", "y", "wahr", "vrai", "verdadero"], True),
    **dict.fromkeys(["false", "no", "off", "f", "n", "falsch", "faux", "falso"], False),
}
_MISSING = {
    *("", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "\\n", "#n/a", "#nv"),
    *("unavailable", "unknown", "undefined", "missing", "no data"),
}
# Among numbers these mean that there is none. Among words, such as kinds of fault, they are words.
_NO_NUMBER = {"none", "nil", "?", ".", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}"}


def truth_of(cell: str) -> bool | None:
    return _TRUTHS.get(cell.lower())


def is_missing_text(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_missing_number(cell: str) -> bool:
    return is_missing_text(cell) or cell.lower() in _NO_NUMBER
