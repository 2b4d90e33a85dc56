"""The files that a run leaves."""

import gc
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from xlsxwriter.exceptions import FileCreateError

from ...calibration import Posterior
from ..records import CommonResults
from ..report.render import page
from ..report.render.word import package
from ..report.render.workbook import write_workbook
from ..reporting import build_document
from ..sections.helpers import Helpers
from .drawing import draw_figures
from .json_text import FILE, to_json
from .safe_writing import Saved, distinct_names, is_untouched, staged

REPORT, WORD_REPORT, WORKBOOK = "report.html", "report.docx", "tables.xlsx"
FIGURES, POSTERIORS = "figures", "posteriors"


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """matplotlib makes so many small objects that searching them for garbage takes a tenth of the time of writing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_garbage_collection()
def write_results(
    results: CommonResults,
    posteriors: Mapping[str, Posterior] | None,
    folder: Path,
    *,
    also: Mapping[str, str] | None = None,
    rebuild: bool = False,
    helpers: Helpers | None = None,
) -> Saved:
    """Write every file of a run into `folder`, or else none, with an OSError.

    `posteriors` is None for results that were read from a file. `also` holds further text files by name. A `rebuild`
    leaves results.json as it is. Any `helpers` that are running already draw some of the figures.
    """
    document = build_document(results)
    created = results["provenance"]["created"]
    drawn = draw_figures(results, document, helpers or Helpers())
    for_word = package.render(document, [each.png for each in drawn.values()], created)
    texts = {
        REPORT: page.render(document, [each.svg for each in drawn.values()], created),
        **{f"{FIGURES}/{key}.svg": each.svg for key, each in drawn.items()},
        **({} if rebuild else {FILE: to_json(results)}),
        **(also or {}),
    }
    with staged(folder, superseding=(FIGURES,) if posteriors is None else (FIGURES, POSTERIORS)) as scratch:
        for subfolder in (FIGURES, POSTERIORS):
            (scratch / subfolder).mkdir()
        for name, text in texts.items():
            (scratch / name).write_text(text, encoding="utf-8", newline="\n")
        (scratch / WORD_REPORT).write_bytes(for_word)
        kept = _keep_edited_report(folder, scratch)
        try:
            write_workbook(document, scratch / WORKBOOK)
        except FileCreateError as error:
            raise error.args[0] from None
        for name, posterior in zip(distinct_names(list(posteriors or ())), (posteriors or {}).values(), strict=True):
            posterior.save(scratch / POSTERIORS / f"{name}.nc")
    note = f"You had edited {WORD_REPORT}, so your copy is kept as {folder / kept}." if kept else ""
    return Saved(folder / REPORT, note)


def _keep_edited_report(folder: Path, scratch: Path) -> str | None:
    """The Word report is there to be edited, so one that frpcal did not leave as it is lives on under another name."""
    earlier = folder / WORD_REPORT
    if not earlier.is_file() or is_untouched(folder, WORD_REPORT):
        return None
    if earlier.read_bytes() == (scratch / WORD_REPORT).read_bytes():
        return None
    names = (f"report-edited{f'-{number}' if number > 1 else ''}.docx" for number in count(1))
    kept = next(name for name in names if not (folder / name).exists())
    shutil.copy2(earlier, scratch / kept)
    return kept
