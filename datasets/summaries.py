"""Rows that summarise a table, and must not be taken for specimens.

No one sign is enough: SD may be a specimen, and a row of means may have no label. So three are weighed: a word such as
"mean", gaps where specimens have entries, and numbers that are in fact statistics of the rows above.
"""

import re
import warnings

import numpy as np

from ..core.arrays import Bools, Floats
from .cells import as_text
from .grid import Grid

_SURE = (
    r"mean|means|average|averages|avg|median|(sub|grand )?totals?|sum|std|st\.? ?dev\w*|std\.? ?(dev\w*|err\w*)"
    r"|standard (deviation|error)|variance|c\.?o\.?v|coef\w*\.? of var\w*|minimum|maximum|count|fractile|percentile"
    r"|characteristic value|summary|statistics|overall|mittel(wert)?|standardabweichung|variationskoeffizient|summe"
    r"|gesamt|moyenne|[ée]cart[- ]type|promedio|m[ée]dia|desviaci[óo]n|desvio|deviazione|gemiddelde|średnia|ortalama"
    r"|среднее|итого|x̄"
)
_EAST_ASIAN = (
    r"平均|均值|标准差|標準偏差|標準差|变异系数|変動係数|方差|最大值|最小值|最大値|最小値|合计|合計|总计|평균|표준편차"
)
#: These also serve as names of specimens, series and authors.
_SHORT = r"min|max|s\.? ?d|c\.? ?v|ave?|var|n|μ|µ|σ|bias|range|all|mw|stabw"
_WHOLE = re.compile(rf"\W*(?:(?P<sure>{_SURE}|{_EAST_ASIAN})|{_SHORT})(?: values?|[值値])?[\W]*", re.IGNORECASE)
_WITHIN = re.compile(rf"(?<![^\W_])(?:{_SURE})(?![^\W_])|{_EAST_ASIAN}|^n ?= ?\d|^(?:min|max|sd|cv)\b\.? ?[(\[]", re.I)
_NONE, _SHORT_WORD, _PHRASE, _SURE_WORD = range(4)

#: A column that this share of the rows fill is one that a specimen is expected to fill.
_EXPECTED_SHARE = 0.8
_TAIL_ROWS = 12
_LONGEST_SERIES = 40
#: Past this many rows with gaps, gaps are the habit of the table, and only its last rows are tested by arithmetic.
_MOST_TESTED = 5_000


def _wording(text: str) -> int:
    if len(text) > 80:
        return _NONE
    if whole := _WHOLE.fullmatch(text):
        return _SURE_WORD if whole["sure"] else _SHORT_WORD
    return _PHRASE if _WITHIN.search(text) else _NONE


def find_summaries(grid: Grid, rows: Bools, numeric: Bools) -> tuple[Bools, Bools]:
    """Which of `rows` are summaries, and which others might be. `grid` has the table's own columns only."""
    words = _words(grid, rows)
    filled, numbers = grid.filled, grid.numbers & numeric
    ordinary = rows & (words == _NONE) if (rows & (words == _NONE)).any() else rows
    expected = filled[ordinary].mean(axis=0) >= _EXPECTED_SHARE
    first_half = np.flatnonzero(ordinary)[: max(2, ordinary.sum() // 2)]
    expected |= filled[first_half].all(axis=0) & (ordinary.sum() < 4 * _TAIL_ROWS)
    gaps = (~filled & expected).sum(axis=1)
    unnamed = (~filled & expected)[:, : np.argmax(expected) + 1].any(axis=1) | (2 * gaps >= max(expected.sum(), 1))
    indices = np.flatnonzero(rows)
    in_tail = np.isin(np.arange(len(rows)), indices[-_TAIL_ROWS:])
    follows_gap = np.concatenate([[False], ~rows[:-1]])
    with_gaps = rows & (gaps > 0)
    candidates = rows & ((words > _NONE) | in_tail | (with_gaps & (with_gaps.sum() <= _MOST_TESTED)))
    commas = np.isnan(grid.data["point"][numbers]).sum() > np.isnan(grid.data["comma"][numbers]).sum()
    first, second = ("comma", "point") if commas else ("point", "comma")
    values = np.where(np.isnan(grid.data[first]), grid.data[second], grid.data[first])[:, numeric]
    values[~rows] = np.nan
    statistics = _Statistics(grid, values, numeric)

    summary = np.zeros(len(rows), dtype=bool)
    series, previous = int(indices[0]), -1  # where the rows since the last summary begin; the last summary
    for row in np.flatnonzero(candidates).tolist():
        position = np.searchsorted(indices, row)
        after_summary = position > 0 and indices[position - 1] == previous
        if not after_summary and previous >= 0:
            series = previous + 1
        word, gap = words[row], gaps[row] > 0
        if (word == _SURE_WORD and (gap or in_tail[row])) or (word == _PHRASE and unnamed[row]):
            found = True
        elif word and (unnamed[row] or (after_summary and (gap or in_tail[row]))):
            found = bool(word > _SHORT_WORD or after_summary or 2 * gaps[row] >= expected.sum())
            found = found or statistics.match(row, series, labelled=True, extremes=True) > 0
        elif word:
            found = statistics.match(row, series, labelled=True, extremes=False) > (0 if gap else 1)
        elif after_summary and unnamed[row] and in_tail[row] and unnamed[indices[position:]].all():
            found = True
        else:
            matched = statistics.match(row, series, labelled=False, extremes=after_summary and unnamed[row])
            found = matched > (0 if unnamed[row] else 1)
        if found:
            summary[row], previous, values[row] = True, row, np.nan
    last_named = np.flatnonzero(rows & ~unnamed).max(initial=-1)
    loose_end = unnamed & (np.arange(len(rows)) > last_named) & in_tail
    return summary, rows & ~summary & ((words == _SURE_WORD) | loose_end | (unnamed & follows_gap & in_tail))


def _words(grid: Grid, rows: Bools) -> np.ndarray:
    """The strongest wording in each row, before its numbers begin: "mean of three" in a last column is a remark."""
    words = np.zeros(len(rows), dtype=int)
    leading, texts, numbers = rows.copy(), grid.texts, grid.numbers
    for index in range(grid.data.shape[1]):
        where = np.flatnonzero(leading & texts[:, index])
        cells = grid.data["cell"][where, index]
        wording = {cell: _wording(cell) for cell in set(cells)}
        found = np.array([wording[cell] for cell in cells], dtype=int)
        if (found > 0).sum() <= 0.8 * rows.sum():  # or else it is what the column holds, as in a table of means
            words[where] = np.maximum(words[where], found)
        leading &= ~numbers[:, index] | (index == 0)  # the first column may number every row, summaries too
    return words


class _Statistics:
    """Compares a row with the statistics of the rows above it. Summaries already found are NaN in `values`."""

    def __init__(self, grid: Grid, values: Floats, numeric: Bools) -> None:
        self.values, self.cells = values, grid.data["cell"][:, numeric]
        self.budget = 20 * values.size + 1_000_000  # cells to go through, so that no file can make this slow

    def match(self, row: int, series: int, *, labelled: bool, extremes: bool) -> int:
        """In how many columns the row holds one statistic of some rows above it; 0 unless it does in most."""
        given = self.values[row]
        has = ~np.isnan(given)
        if not has.any():
            return 0
        tolerance = np.array([_rounding(as_text(cell)) for cell in self.cells[row, has]])
        tolerance = np.maximum(tolerance, 1e-9 * np.abs(given[has]))
        starts = [series, 0, *(range(max(row - _LONGEST_SERIES, 0), row - 1) if labelled else ())]
        for start in dict.fromkeys(starts):
            if (cost := (row - start + 100) * int(has.sum())) > self.budget and row < len(self.values) - _TAIL_ROWS:
                continue
            self.budget -= cost
            if count := _count(self.values[start:row, has], given[has], tolerance, labelled, extremes):
                return count
        return 0


def _count(above: Floats, given: Floats, tolerance: Floats, labelled: bool, extremes: bool) -> int:
    enough = (~np.isnan(above)).sum(axis=0) >= (2 if labelled else 3)
    if not enough.any():
        return 0
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # columns without numbers give NaN, which matches nothing
        mean, spread, population = np.nanmean(above, 0), np.nanstd(above, 0, ddof=1), np.nanstd(above, 0)
        found = [mean, np.nansum(above, 0), spread, population]
        found += [scale * each / mean for each in (spread, population) for scale in (1, 100)]
        if extremes:
            found += [np.nanmin(above, 0), np.nanmax(above, 0), np.nanmedian(above, 0), (~np.isnan(above)).sum(0)]
        agrees = np.abs(np.array(found) - given) <= tolerance
        # A match counts only where chance is unlikely to have made it: the column varies far more than the rounding.
        telling = enough & (spread > (2 if labelled else 20) * tolerance)
        fits = (agrees & telling).sum(axis=1)
        return int(np.where(fits >= 0.7 * telling.sum(), fits, 0).max())


def _rounding(text: str) -> float:
    """Half a unit of the last digit that is shown."""
    decimals = re.search(r"[.,](\d+)\D*$", text)
    return 0.5001 * 10.0 ** -len(decimals[1] if decimals else "")
