"""The report as one HTML page that needs nothing from elsewhere."""

import base64
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ..blocks import Block, Cell, ReportTable, Text
from ..document import Brief, Document
from ..words import printable, with_subscripts
from .mathml import equations
from .style import without_hover


def _text(value: Any) -> Markup:
    """Escaped, with its subscripts lowered."""
    return Markup().join(
        Markup("<sub>{}</sub>").format(piece) if is_subscript else piece.replace(" %", "\N{NO-BREAK SPACE}%")
        for piece, is_subscript in with_subscripts("" if value is None else value)
    )


def _numeric_columns(table: ReportTable) -> list[bool]:
    return [any(isinstance(row[i], Cell | int | float) for row in table.rows) for i in range(len(table.headers))]


@cache
def _environment() -> Environment:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "text": _text,
        "printable": printable,
        "kind": lambda block: type(block).__name__,
        "numeric_columns": _numeric_columns,
    }
    environment.globals["equations"] = equations
    return environment


def _image(drawing: str) -> tuple[str, Markup]:
    """The address of a picture, and the layer to lay over it, since an image does not answer to the pointer."""
    picture, hover = without_hover(drawing)
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.encode()).decode()}", Markup(hover)


def render(document: Document, drawings: Sequence[str], created: str) -> str:
    """`drawings` are the SVG files of the document's figures."""
    images = [_image(each) for each in drawings]
    return _environment().get_template("report.html").render(document=document, images=images, created=created[:10])


def notebook_view(brief: Brief) -> str:
    """A fragment of HTML for a notebook to show."""
    return fragment([Text(brief.title, "heading"), *brief.opening, *brief.tables])


def fragment(blocks: Sequence[Block]) -> str:
    """Blocks other than figures as HTML, to stand in another page."""
    return _environment().get_template("notebook.html").render(blocks=blocks)


def index(studies: Mapping[str, Brief]) -> str:
    """A page that links to each study's report, in the folder of its name."""
    entries = [(folder, brief.title, next(iter(brief.opening), Text(""))) for folder, brief in studies.items()]
    return _environment().get_template("index.html").render(entries=entries)
