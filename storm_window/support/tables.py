"""This module lays out tables for a terminal and for a notebook."""

import html
from collections.abc import Iterable, Sequence

ROWS_SHOWN = 50


def text_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return the table with its columns aligned to the left, two spaces apart."""
    lines = [list(head), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def html_table(caption: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return the table as HTML, with all text escaped. The head may be empty."""

    def line(tag: str, cells: Sequence[object]) -> str:
        opening = f'<{tag} style="text-align:left">'
        return "<tr>" + "".join(f"{opening}{_code(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = (line("th", head) if head else "") + "".join(line("td", row) for row in rows)
    return f"<table><caption>{_code(caption)}</caption>{body}</table>"


def _code(cell: object) -> str:
    # MathJax leaves code alone, so a dollar sign in a name stays one.
    return f"<code>{html.escape(str(cell))}</code>"
