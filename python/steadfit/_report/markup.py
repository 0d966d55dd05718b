"""HTML elements. They are built as a tree, so that a string can only ever be text."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias
from xml.etree.ElementTree import Element

from .._results.tables import cell

Content: TypeAlias = Element | str | None

_LONGEST_TEXT = 120


def tag(name: str, /, *content: Content, **attributes: str) -> Element:
    """`name` may end in classes, as in ``div.card``."""
    name, *classes = name.split(".")
    element = Element(name, attributes | ({"class": " ".join(classes)} if classes else {}))
    for part in content:
        if isinstance(part, Element):
            element.append(part)
        elif part and len(element):
            element[-1].tail = (element[-1].tail or "") + part
        elif part:
            element.text = (element.text or "") + part
    return element


def user_text(value: object) -> Element:
    """A name or a label from the data, which cannot turn the direction of the text around it."""
    text = cell(str(value))
    return tag("bdi", text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…")


def listed(values: Sequence[object], most: int) -> list[Content]:
    parts = [part for value in values[:most] for part in (", ", user_text(value))][1:]
    return [*parts, f" and {len(values) - most:,} more" if len(values) > most else None]


def section(title: str, *content: Content) -> Element:
    return tag("section", tag("h2", title), *content)


def table(header: Sequence[Content], rows: Iterable[Sequence[Content]]) -> Element:
    """It scrolls sideways where the page is too narrow for it."""
    body = (
        tag("tr", *(cell if _is_cell(cell) else tag("td", cell) for cell in row)) for row in rows
    )
    head = tag("thead", tag("tr", *(tag("th", name, scope="col") for name in header)))
    return tag("div.scrolls", tag("table", head, tag("tbody", *body)), tabindex="0")


def _is_cell(content: Content) -> bool:
    return isinstance(content, Element) and content.tag == "td"


def bar(label: Content, span: tuple[float, float], value: str, look: str = "") -> Element:
    """`span` is where it starts and ends, as shares of the width."""
    start, end = sorted(min(max(share, 0.0), 1.0) for share in span)
    place = f"margin-left:{start:.1%};width:{end - start:.1%}"
    fill = tag(f"span.{look}" if look else "span", style=place)
    return tag("div.bar", tag("span", label), tag("span.track", fill), tag("span.value", value))
