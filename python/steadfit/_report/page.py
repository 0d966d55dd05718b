"""The whole page."""

from importlib import resources
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, tostring

from .._core import __version__
from .._input.frames import printable
from .._results.opening import opening
from .._types import Table
from . import accuracy, checks, effects
from .markup import Content, section, tag
from .scored_rows import scored
from .subject import Subject

if TYPE_CHECKING:
    from .._estimators.raw import RawTableEstimator

# The browser then loads and runs nothing, whatever the page holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page(str):
    """HTML that a notebook shows."""

    def _repr_html_(self) -> str:
        return self.partition("<body>")[2].removesuffix("</body></html>")

    def __repr__(self) -> str:
        return f"<an HTML report of {len(self):,} characters>"

    def __reduce__(self) -> tuple[Any, ...]:
        # As plain text, so that no pickle names a private module.
        return str, (str(self),)


def render(model: "RawTableEstimator", X: Table, test: tuple[Any, ...] | None) -> Page:
    subject = Subject(model, X)
    title = tag(
        "h1", "What predicts ", "the " * (not model.response_name_), subject.response_name()
    )
    main = tag(
        # The last two classes keep notebooks from typesetting names that contain dollar signs.
        "main.steadfit.tex2jax_ignore.mathjax_ignore",
        title,
        tag("p.lead", opening(model)),
        _warnings(model.warnings_),
        accuracy.described(subject),
        None if test is None else accuracy.on_test_rows(subject, scored(model, test)),
        effects.described(subject),
        checks.described(subject),
        _details(model),
    )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("title", "".join(title.itertext())),
    )
    style = tag("style", resources.files(__package__).joinpath("style.css").read_text("utf-8"))
    page = tag("html", head, tag("body", style, main), lang="en")
    return Page("<!DOCTYPE html>" + printable(tostring(page, "unicode", method="html")))


def _warnings(texts: list[str]) -> Content:
    """Each text ends with its remedy."""
    items = (tag("li", f"{text[:1].upper()}{text[1:]}.") for text in texts)
    return section("Warnings, and what to do", tag("ul.warnings", *items)) if texts else None


def _details(model: "RawTableEstimator") -> Element:
    full = tag("pre.scrolls", repr(model.summary()), tabindex="0")
    return section(
        "For the analyst",
        tag("details", tag("summary", "The coefficients, and what the fit decided"), full),
        tag("p.aside", f"Made by steadfit {__version__}, with {type(model).__name__}."),
    )
