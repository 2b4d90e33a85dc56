"""Rows that summarise a table, and must not be taken for specimens.

No one sign is enough: SD may be a specimen, and a row of means may have no label. So three are weighed: a word such as
"mean", gaps where specimens have entries, and numbers that are in fact statistics of the rows above.
"""

import re
import warnings
from collections import Counter
from functools import cache

import numpy as np

from ..core.arrays import Bools, Floats
from .cells import MISSING, NUMBER, TEXT, as_text, shape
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
_NUMBERED = re.compile(r"[A-Za-z]{0,2}[-\d]+")  # most names; spares them the longer searches
_NONE, _SHORT_WORD, _PHRASE, _SURE_WORD = range(4)

#: A column that this share of the rows fill is one that a specimen is expected to fill.
_EXPECTED_SHARE = 0.6
_ALWAYS_SHARE = 0.85
_TAIL_ROWS = 12
_LONGEST_SERIES = 40
#: Cells to go through, about a second's work. After that only the last rows are tested by arithmetic.
_MOST_COMPARED = 30_000_000
_COST_OF_A_CALL = 6_000


def _wording(text: str) -> int:
    if len(text) > 80 or "et al" in text or _NUMBERED.fullmatch(text):
        return _NONE
    if whole := _WHOLE.fullmatch(text):
        return _SURE_WORD if whole["sure"] else _SHORT_WORD
    return _PHRASE if _WITHIN.search(text) else _NONE


def find_summaries(grid: Grid, rows: Bools, numeric: Bools) -> tuple[Bools, Bools]:
    """Which of `rows` are summaries, and which others might be. `grid` has the table's own columns only."""
    signs = _Signs(grid.data[rows], numeric)
    found = np.zeros(rows.sum(), dtype=bool)
    series = 0  # where the rows since the last summary begin
    for row in range(len(found)):
        follows = row > 0 and bool(found[row - 1])
        if follows or signs.worth_testing[row]:
            found[row] = signs.is_summary(row, series, follows=follows)
        if found[row]:
            signs.statistics.forget(row)
        elif follows:
            series = row
    at_end = np.logical_and.accumulate((signs.bare | found)[::-1])[::-1] & signs.in_tail
    summary, unsure = np.zeros_like(rows), np.zeros_like(rows)
    summary[rows], unsure[rows] = found, ~found & (at_end | (signs.words == _SURE_WORD))
    return summary, unsure


class _Signs:
    """What speaks for and against each row's being a summary."""

    def __init__(self, data: np.ndarray, numeric: Bools) -> None:
        self.cells, filled = data["cell"], data["kind"] > MISSING
        self.words, self.word_leads = _words(data, numeric)
        self.in_tail = np.arange(len(data)) >= len(data) - _TAIL_ROWS
        ordinary = filled[self.words == _NONE] if (self.words == _NONE).any() else filled
        share = np.maximum(ordinary.mean(axis=0), ordinary[: max(2, len(ordinary) // 2)].mean(axis=0))
        expected = share >= _EXPECTED_SHARE
        self.key = int(np.argmax(expected))  # the column that names the specimens, if any does
        self.gaps = (~filled & expected).sum(axis=1)
        self.half_empty = (self.gaps > 1) & (2 * self.gaps >= expected.sum())
        self.bare = self.half_empty | (~filled[:, self.key] & ((self.gaps > 1) | (share[self.key] >= _ALWAYS_SHARE)))
        self.worth_testing = (self.words > _NONE) | self.in_tail | self.bare
        self.shapes = Counter(map(shape, self.cells[self.words == _NONE, self.key][:1000]))
        self.statistics = _Statistics(data[:, numeric])

    def is_named(self, row: int) -> bool:
        """Whether its name is built like those of the specimens, as B7 is like B12."""
        own = shape(self.cells[row, self.key])
        return "0" in own and self.shapes[own] > 1

    def is_summary(self, row: int, series: int, *, follows: bool) -> bool:
        word, gap, bare, leads = self.words[row], self.gaps[row] > 0, self.bare[row], self.word_leads[row]
        if word and self.half_empty[row] and (word > _SHORT_WORD or not self.is_named(row)):
            return True
        if not self.is_named(row):
            is_last = row == len(self.words) - 1 or (self.in_tail[row] and self.words[row + 1] > _NONE)
            if word == _SURE_WORD and (gap or leads or is_last or follows):
                return True
            if word == _PHRASE and (bare or ((leads or gap) and (is_last or follows))):
                return True
            if word == _SHORT_WORD and follows and (leads or gap):
                return True
            if follows and self.in_tail[row] and self.bare[row:].all():
                return True
        extremes = bool((word and gap) or (follows and not self.is_named(row)))  # any specimen may be the largest
        matches = self.statistics.match(row, series, labelled=bool(word), extremes=extremes)
        one_is_enough = word > _SHORT_WORD or (word and gap) or (bare and (self.gaps[row] > 1 or self.in_tail[row]))
        return matches >= (1 if one_is_enough else 2)


def _words(data: np.ndarray, numeric: Bools) -> tuple[np.ndarray, Bools]:
    """The strongest wording in each row, and whether the row begins with it. After the numbers, it is only a remark."""
    words, leads = np.zeros(len(data), dtype=int), np.zeros(len(data), dtype=bool)
    before_numbers, first = np.ones(len(data), dtype=bool), np.argmax(data["kind"] > MISSING, axis=1)
    for index, column in enumerate(data.T):
        where = np.flatnonzero((before_numbers | numeric[index]) & (column["kind"] == TEXT))
        found = np.fromiter(map(cache(_wording), column["cell"][where]), dtype=int)
        if numeric[index]:
            found[found == _PHRASE] = _NONE  # "mean of two: 812" is a cell to refuse, not a row to drop
        if (found > _NONE).sum() <= 0.8 * len(data):  # or else it is what the column holds, as in a table of means
            words[where] = np.maximum(words[where], found)
            leads[where] |= (found > _NONE) & (first[where] == index)
        before_numbers &= (column["kind"] < NUMBER) | (index == 0)  # the first column may number summaries too
    return words, leads


class _Statistics:
    """Compares a row with the statistics of the rows above it."""

    def __init__(self, data: np.ndarray) -> None:
        self.cells = data["cell"]
        first, second = sorted((data["point"], data["comma"]), key=lambda values: np.isnan(values).sum())
        self.values = np.where(np.isnan(first), second, first)
        self.budget = _MOST_COMPARED

    def forget(self, row: int) -> None:
        self.values[row] = np.nan

    def match(self, row: int, series: int, *, labelled: bool, extremes: bool) -> int:
        """In how many columns the row holds one statistic of some rows above it; 0 unless it does in most."""
        given = self.values[row]
        has = ~np.isnan(given)
        if not has.any() or (self.budget < 0 and row < len(self.values) - _TAIL_ROWS):
            return 0
        tolerance = np.array([_rounding(as_text(cell)) for cell in self.cells[row, has]])
        tolerance = np.maximum(tolerance, 1e-9 * np.abs(given[has]))
        starts = [series, 0, *(range(max(row - _LONGEST_SERIES, 0), row - 1) if labelled else ())]
        for start in dict.fromkeys(starts):
            if self.budget < 0 and start not in (series, 0):
                break
            self.budget -= _COST_OF_A_CALL + (row - start) * int(has.sum())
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
