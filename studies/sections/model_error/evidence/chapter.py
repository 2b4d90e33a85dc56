"""The evidence in the report: the tests under the 5 % fractile, the worst tests, and the series."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from math import ceil

import numpy as np

from ....report.blocks import Block, Cell, Figure, ReportTable, Text, Titled
from ....report.titles import quoted
from ....report.words import counted, estimate, figures, fixed, given, with_unit
from ..chapter_tests import input_label
from ..record import ModelRecord
from ..terms.chapter import exponential
from . import plots
from .record import LeftOutRecord
from .specimens import bounds_of, ordered_series, theta_of

_MOST_PANELS = 6
#: The page lists the worst tenth of the tests, within these numbers.
_FEWEST_WORST, _MOST_WORST = 3, 10
#: Of more series than the figure can name, the page lists this many of the weakest, and of the strongest.
_WEAKEST_SERIES, _STRONGEST_SERIES = 10, 3
#: Under this many tests, fewer than two belong under the fractile, so their count says little.
_FEW_TESTS = 40
#: A chance under one in this many is beyond what a fitted tail can tell.
_RAREST = 1_000_000


def blocks(models: Mapping[Titled, ModelRecord], lead: Titled) -> Iterator[Block]:
    """The evidence on the `lead` model. The workbook has that on the others too."""
    model, of_model = models[lead], f" of {quoted(lead)}" if len(models) > 1 else ""
    yield Text(f"The weakest tests{of_model}", "heading")
    if left_out := model.get("left_out"):
        yield from _left_out(model, left_out)
    yield from _shares(models)
    yield _worst_tests(model)
    if model["groups"] > 1:
        yield Text(f"The series{of_model}", "heading")
        caption = "θ in each series, with the series' mean in red. The spread between the means is what τ measures."
        yield Figure("series", caption, partial(plots.by_series, model), plots.series_height(model["groups"]))
        yield from _series(model)
    effects = [
        [name, label, estimate(effect)] for name, m in models.items() for label, effect in m["series_effects"].items()
    ]
    if effects:
        headers = ["Model", "Series", "Effect"]
        yield ReportTable("series effects", "Bias of each series in ln θ", headers, effects, on_page=False)


def _left_out(model: ModelRecord, left_out: LeftOutRecord) -> Iterator[Block]:
    below, count = left_out["below"], left_out["n"]
    unseen = "it" if left_out["by"] == "specimen" else f"its {left_out['by']}"
    words = (
        f"Each test was predicted by a quick fit that had not seen {unseen}. Of {counted(count, 'test')}, {below:,} "
        "fell under the predicted 5 % fractile"
    )
    words += (
        ". So few tests cannot show whether it is right." if count < _FEW_TESTS else f": {100 * below / count:.1f} %."
    )
    if count < model["n"]:
        words += " Bounds that could lie on either side of it are not counted."
    yield Text(f"{words} A ranking's count is from full refits, and may differ a little.")
    caption = (
        "The lower tail. Each point is a test that was left out, and a sound model has them along the line. The dashed "
        "line is the 5 % fractile."
    )
    yield Figure("lower-tail", caption, partial(plots.lower_tail, model), 2.8)
    if along := {input_label(model, name): parts for name, parts in islice(left_out["along"].items(), _MOST_PANELS)}:
        caption = (
            "The share of left-out tests under the 5 % fractile, in each fifth or class of an input, the worst input "
            f"first. It should be near 5 % throughout, and is red over {100 * plots.HIGH_SHARE:.0f} %. One weak "
            "series can raise a bar by chance, but a steady rise to one end shows where a factor is unsafe."
        )
        height = 0.35 + 1.55 * ceil(len(along) / plots.SHARE_COLUMNS)
        yield Figure("under-the-fractile", caption, partial(plots.shares_below, along), height)


def _shares(models: Mapping[Titled, ModelRecord]) -> Iterator[ReportTable]:
    rows = [
        [name, column, plots.part_name(part), part["n"], part["below"], fixed(100 * part["below"] / part["n"], 0)]
        for name, model in models.items()
        if (left_out := model.get("left_out"))
        for column, parts in left_out["along"].items()
        for part in parts
    ]
    if rows:
        headers = ["Model", "Input", "Values", "Tests", "Under the 5 % fractile", "Share (%)"]
        yield ReportTable("under the fractile", "Left-out tests under the 5 % fractile", headers, rows, on_page=False)


def _worst_tests(model: ModelRecord) -> ReportTable:
    """A lower bound is never among them, since its capacity may be anything above it."""
    specimens, theta, unit = model["specimens"], theta_of(model), model["observed"]["unit"]
    at_least, at_most = bounds_of(model)
    chances, groups, copies = specimens.get("probability"), specimens["group"], _copy_marks(model)
    order = np.argsort(theta, kind="stable") if not chances else np.lexsort([theta, np.array(chances)])
    rows = []
    for i in order[~at_least[order]][: np.clip(model["n"] // 10, _FEWEST_WORST, _MOST_WORST)].tolist():
        row, name, observed = specimens["row"][i], specimens["label"][i], specimens["observed"][i]
        rows.append(
            [
                row,
                None if name == f"row {row}" else name,
                groups[i] if groups else None,
                Cell(observed, f"{'≤ ' if at_most[i] else ''}{given(observed)}"),
                figures(specimens["predicted"][i]),
                fixed(1 / theta[i]),
                _one_in(chances[i]) if chances else None,
                "; ".join(copies.get(row, ())),
            ]
        )
    capacities = [with_unit("Test", unit), with_unit("Prediction", unit)]
    headers = ["Row", "Specimen", "Series", *capacities, "P/E", "Chance of so low a test", "Copies"]
    note = "Rows are numbered as in the spreadsheet. These tests weigh most on a factor, so check them at their source."
    table = ReportTable("worst tests", "The tests that fall furthest short", headers, rows, note, on_page=bool(rows))
    return table.without_empty_columns()


def _one_in(chance: float) -> Cell:
    if chance * _RAREST < 1:
        return Cell(chance, "under 1 in a million")
    return Cell(chance, f"1 in {float(f'{1 / chance:.2g}'):,.0f}" if chance < 0.5 else "over 1 in 2")


def _copy_marks(model: ModelRecord) -> dict[int, list[str]]:
    """What to say of each row that repeats another, or is repeated by one."""
    marks: dict[int, list[str]] = {}
    for copy in model.get("copies", ()):
        kind = "copy" if copy["exact"] else "near copy"
        marks.setdefault(copy["row"], []).append(f"{kind} of row {copy['repeats']}")
        marks.setdefault(copy["repeats"], []).append(f"{kind} in row {copy['row']}")
    return marks


def _series(model: ModelRecord) -> Iterator[ReportTable]:
    names, _, place = ordered_series(model)
    pe, sizes, effects = 1 / theta_of(model), np.bincount(place), model["series_effects"]
    means = np.bincount(place, pe) / sizes
    covs = np.sqrt(np.bincount(place, (pe - means[place]) ** 2) / np.maximum(sizes - 1, 1)) / means
    first_rows = np.array(model["specimens"]["row"])[np.unique(place, return_index=True)[1]]
    chances = model["specimens"].get("probability")
    below = np.bincount(place, (np.array(chances) < 0.05) & ~bounds_of(model)[0]) if chances else None
    rows = [
        [
            i + 1,
            name,
            int(first_rows[i]),
            int(sizes[i]),
            fixed(float(means[i])),
            fixed(float(covs[i]) if sizes[i] > 1 else None),
            exponential(effects[name]) if effects else None,
            None if below is None else int(below[i]),
        ]
        for i, name in enumerate(names)
    ]
    headers = ["Place", "Series", "First row", "Tests", "Mean P/E", "CoV", "θ / θ of all", "Under the 5 % fractile"]
    note = (
        "θ / θ of all is the series' fitted bias, which is drawn towards 1 where its tests are few." if effects else ""
    )
    is_short = len(rows) <= plots.MOST_SERIES_NAMED
    if not is_short:
        caption = f"The {_WEAKEST_SERIES} weakest and the {_STRONGEST_SERIES} strongest of the {len(rows):,} series"
        ends = [*rows[:_WEAKEST_SERIES], *rows[-_STRONGEST_SERIES:]]
        more = f"{note} The workbook lists every series.".strip()
        yield ReportTable("extreme series", caption, headers, ends, more).without_empty_columns()
    yield ReportTable("series", "The series, the weakest first", headers, rows, note, is_short).without_empty_columns()
