"""Columns as text and as HTML."""

import html
from collections.abc import Callable, Mapping, Sequence
from typing import Any

Cells = list[list[str]]


def cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else repr(text)[1:-1]


def cells(columns: Mapping[str, Sequence[Any]]) -> Cells:
    """A header, and then the rows."""
    rows = [columns, *zip(*columns.values(), strict=True)]
    return [["" if value is None else cell(value) for value in row] for row in rows]


def as_text(rows: Cells, align: Callable[[str, int], str] = str.rjust) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join([row[0].ljust(widths[0]), *map(align, row[1:], widths[1:])]) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


def as_html(rows: Cells, header: bool = True) -> str:
    head = f"<thead>{_html_rows(rows[:1], 'th')}</thead>" if header else ""
    return f"<table>{head}{_html_rows(rows[header:], 'td')}</table>"


def literal_html(*parts: str) -> str:
    # The classes keep notebooks from typesetting names that contain dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _html_rows(rows: Cells, tag: str) -> str:
    lines = ("".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in row) for row in rows)
    return "".join(f"<tr>{line}</tr>" for line in lines)


class Columns(dict[str, list[Any]]):
    """A dict of columns that prints as a table."""

    def __repr__(self) -> str:
        try:
            return as_text(cells(self))
        except (TypeError, ValueError):  # The caller has put in something that is no column.
            return super().__repr__()

    def _repr_html_(self) -> str | None:
        try:
            return literal_html(as_html(cells(self)))
        except (TypeError, ValueError):
            return None

    def __reduce__(self) -> tuple[Any, ...]:
        # As a plain dict, so that no pickle names a private module.
        return dict, (dict(self),)
