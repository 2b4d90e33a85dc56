"""The figures of a report, shared out among the helpers of the run that it describes."""

from dataclasses import dataclass
from typing import Any

from ..records import CommonResults
from ..report.document import Document
from ..report.render.pictures import Pictures, pictures
from ..reporting import build_document
from ..sections.helpers import Helpers
from ..sections.journal import Journal


def draw_figures(results: CommonResults, document: Document, helpers: Helpers) -> dict[str, Pictures]:
    """The pictures of each figure in the `document` of these `results`, by its key."""
    helpers.start_no_more()
    keys = [figure.key for figure in document.figures]
    return dict(zip(keys, helpers.map(_Draughtsman(results, document), range(len(keys)), Journal()), strict=True))


@dataclass
class _Draughtsman:
    """Draws a figure by its position. A document cannot be pickled, so a helper builds its own from the results."""

    results: CommonResults
    document: Document | None = None

    def __call__(self, position: int, journal: Journal) -> Pictures:
        self.document = self.document or build_document(self.results)
        return pictures(self.document.figures[position])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.results,)
