"""Rows that summarise a table, and must not be taken for specimens.

No one sign is enough: SD may be a specimen, and a row of means may have no label. So three are weighed: a word such as
"mean", gaps where specimens have entries, and numbers that are in fact statistics of the rows above.
"""

import re
import warnings
from collections import Counter
from functools import cache

import numpy as np

from ...core.arrays import Bools, Floats
from .cells import MISSING, NUMBER, TEXT, as_text, shape
from .grid import Grid
from .labels import without_label

_SURE = (
    r"mean|means|average|averages|avg|median|(sub|grand )?totals?|sum|std|st\.? ?dev\w*|std\.? ?(dev\w*|err\w*)"
    r"|standard (deviation|error)|variance|c\.?o\.?v|coef\w*\.? of var\w*|minimum|maximum|count|fractile|percentile"
    r"|(characteristic|design) value|(number|no\.) of (tests|specimens|beams|samples)"
    r"|summary|statistics|overall|mittel(wert)?|standardabweichung|variationskoeffizient|summe"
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
#: Most specimens have a name such as B12, which this pattern spares the longer searches.
_NUMBERED = re.compile(r"[A-Za-z]{0,2}[-\d]+")
#: The wording of a row, from weak to strong. A short word, such as "SD", may also be a name. A late word is a sure one
#: that comes after numbers, as a remark may. A phrase has a sure word inside it, as "Mean of series A" does. A sure
#: word, such as "Mean", is a whole cell.
_NONE, _SHORT_WORD, _LATE_WORD, _PHRASE, _SURE_WORD = range(5)

#: A column that this share of the rows fill is one that a specimen is expected to fill.
_EXPECTED_SHARE = 0.6
#: If this share of the rows have a name, a row without one stands out for that alone.
_ALWAYS_SHARE = 0.85
#: Summaries usually close a table, so this many rows at its end are always tested.
_TAIL_ROWS = 12
#: A labelled row is compared with every run of rows that ends just above it, up to this length.
_LONGEST_SERIES = 40
#: The names of this many rows are enough to learn how the specimens are named.
_NAMES_SAMPLED = 1000
#: A word in more than this share of a column's cells is what the column holds, as in a table of means.
_CONTENT_SHARE = 0.8
#: A row with some other sign of a summary must match a statistic in this share of its columns.
_MATCHING_SHARE = 0.7
#: A match tells something only if the column's standard deviation is this many times the rounding of the cell.
_SPREAD_IF_LABELLED, _SPREAD_IF_UNLABELLED = 2, 20
#: These are chances that a specimen equals a statistic by accident. Below the first, a row is doubted. Below the
#: second, it is left aside even with no other sign.
_UNLIKELY = 1e-3
_BEYOND_DOUBT = 1e-5
#: The arithmetic may go through this many cells, which is about a second's work. After that it tests only the last
#: rows. Each comparison is also charged a fixed number of cells for its overhead.
_MOST_COMPARED = 30_000_000
_COST_OF_A_CALL = 6_000


def _wording(text: str) -> int:
    if len(text) > 80 or "et al" in text or _NUMBERED.fullmatch(text):
        return _NONE
    if whole := _WHOLE.fullmatch(text):
        return _SURE_WORD if whole["sure"] else _SHORT_WORD
    return _PHRASE if _WITHIN.search(text) else _NONE


def is_statistic(text: str) -> bool:
    """Whether `text` is plainly the name of a statistic, such as "Mean" or "CoV"."""
    return _wording(text) == _SURE_WORD


def find_summaries(grid: Grid, rows: Bools, numeric: Bools) -> tuple[Bools, Bools]:
    """Which of `rows` are summaries, and which others might be. `grid` has the table's own columns only."""
    after_break = np.diff(np.flatnonzero(rows), prepend=np.argmax(rows)) > 1
    signs = _Signs(grid.data[rows], numeric, after_break)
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
    at_end = _to_the_end(signs.bare | signs.odd_name | signs.appended | found) & signs.in_tail
    has_sure_word = np.isin(signs.words, (_LATE_WORD, _SURE_WORD))
    summary, unsure = np.zeros_like(rows), np.zeros_like(rows)
    summary[rows] = found
    unsure[rows] = ~found & (at_end | signs.resembles | has_sure_word)
    return summary, unsure


def _to_the_end(rows: Bools) -> Bools:
    """The last run of `rows`, if it reaches the end."""
    return np.logical_and.accumulate(rows[::-1])[::-1]


class _Signs:
    """What speaks for and against each row's being a summary."""

    def __init__(self, data: np.ndarray, numeric: Bools, after_break: Bools) -> None:
        self.cells = data["cell"]
        self.words, self.word_leads = _words(data, numeric)
        self.in_tail = np.arange(len(data)) >= len(data) - _TAIL_ROWS

        # Rows without any wording show which columns a specimen fills. The upper half is also counted alone, in case
        # many of the lower rows are summaries.
        filled = np.where(numeric, data["kind"] > MISSING, ~without_label(data, numeric))
        ordinary = filled[self.words == _NONE] if (self.words == _NONE).any() else filled
        upper_half = ordinary[: max(2, len(ordinary) // 2)]
        share = np.maximum(ordinary.mean(axis=0), upper_half.mean(axis=0))
        expected = share >= _EXPECTED_SHARE
        #: The column that names the specimens, if any does.
        self.key = int(np.argmax(expected))
        #: How many of the expected cells each row leaves empty.
        self.gaps = (~filled & expected).sum(axis=1)
        self.half_empty = (self.gaps > 1) & (2 * self.gaps >= expected.sum())
        lacks_name = ~filled[:, self.key] & ((self.gaps > 1) | (share[self.key] >= _ALWAYS_SHARE))
        #: The rows that are too empty to look like a specimen.
        self.bare = self.half_empty | lacks_name
        self.worth_testing = (self.words > _NONE) | self.in_tail | self.bare

        #: How often each shape of name occurs. A shape has 0 for every number in the name.
        self.shapes = Counter(map(shape, self.cells[self.words == _NONE, self.key][:_NAMES_SAMPLED]))
        self.odd_name = self._odd_names()

        #: The rows with gaps that run from the table's only break to its end.
        self.appended = (np.cumsum(after_break) > 0) & _to_the_end(self.gaps > 0)
        if after_break.sum() != 1 or not (self.appended & after_break).any():
            self.appended[:] = False

        #: The rows whose numbers are unlikely to match a statistic by accident. `is_summary` fills this in.
        self.resembles = np.zeros(len(data), dtype=bool)
        self.statistics = _Statistics(data[:, numeric])

    def _odd_names(self) -> Bools:
        """The last rows whose name has no number although most names have one, such as "Bias" under B1 to B80.

        A name that several of them share is that of a series.
        """
        odd = np.zeros(len(self.cells), dtype=bool)
        numbered = sum(count for each, count in self.shapes.items() if "0" in each)
        if numbered >= max(3, _EXPECTED_SHARE * self.shapes.total()):
            names = self.cells[self.in_tail, self.key].tolist()
            odd[self.in_tail] = [name != "" and "0" not in shape(name) and names.count(name) == 1 for name in names]
        return odd

    def is_named(self, row: int) -> bool:
        """Whether its name is built like those of the specimens, as B7 is like B12."""
        own = shape(self.cells[row, self.key])
        return "0" in own and self.shapes[own] > 1

    def is_summary(self, row: int, series: int, *, follows: bool) -> bool:
        """Weigh the signs. The row's series begins at the row `series`, and `follows` means that a summary is above."""
        if self._looks_like_summary(row, follows=follows):
            return True
        return self._computes_like_summary(row, series, follows=follows)

    def _looks_like_summary(self, row: int, *, follows: bool) -> bool:
        """Whether the row's words, gaps and place settle the matter without any arithmetic."""
        word, has_gap, leads = self.words[row], self.gaps[row] > 0, self.word_leads[row]
        if self.is_named(row):
            return bool(word > _LATE_WORD and self.half_empty[row])
        if word != _NONE and self.half_empty[row]:
            return True

        # The weaker the word, the more it needs from the row's form and from its place.
        is_last = row == len(self.words) - 1 or (self.in_tail[row] and self.words[row + 1] > _NONE)
        has_form = leads or has_gap
        has_place = is_last or follows
        if word == _SURE_WORD and (has_form or has_place):
            return True
        if word == _PHRASE and (self.bare[row] or (has_form and has_place)):
            return True
        if word == _LATE_WORD and follows:
            return True
        if word == _SHORT_WORD and follows and has_form:
            return True

        # With no word at all, a row can still belong to a footer, in which no row looks like a specimen.
        is_footer = self.in_tail[row] and (self.bare[row:] | self.odd_name[row:]).all()
        opens_footer = self.appended[row] and self.odd_name[row]
        return bool(is_footer and (follows or opens_footer))

    def _computes_like_summary(self, row: int, series: int, *, follows: bool) -> bool:
        """Whether the row's numbers are statistics of those above. The fewer its other signs, the surer it must be."""
        word, has_gap, bare = self.words[row], self.gaps[row] > 0, self.bare[row]
        labelled = bool(word != _NONE)
        # Any specimen may be the largest or the smallest, so extremes count only where there is another sign.
        extremes = bool((labelled and has_gap) or (follows and not self.is_named(row)))
        chance = self.statistics.chance(
            row, series, labelled=labelled, extremes=extremes, strict=not (labelled or bare)
        )
        self.resembles[row] = chance < _UNLIKELY

        has_strong_wording = word > _SHORT_WORD or (labelled and has_gap)
        is_plainly_bare = bare and (self.gaps[row] > 1 or self.in_tail[row])
        if has_strong_wording or is_plainly_bare:
            return chance < 1  # Any match will do.
        if labelled or bare or follows:
            return chance < _UNLIKELY
        return chance < _BEYOND_DOUBT


def _words(data: np.ndarray, numeric: Bools) -> tuple[np.ndarray, Bools]:
    """The strongest wording in each row, and whether the row begins with it."""
    words, leads = np.zeros(len(data), dtype=int), np.zeros(len(data), dtype=bool)
    before_numbers, first = np.ones(len(data), dtype=bool), np.argmax(data["kind"] > MISSING, axis=1)
    for index, column in enumerate(data.T):
        where = np.flatnonzero(column["kind"] == TEXT)
        found = np.fromiter(map(cache(_wording), column["cell"][where]), dtype=int)
        if numeric[index]:
            found[found == _PHRASE] = _NONE  # "mean of two: 812" is a cell to refuse, not a row to drop
        else:
            found = np.where(before_numbers[where], found, np.where(found == _SURE_WORD, _LATE_WORD, _NONE))
        if (found > _NONE).sum() <= _CONTENT_SHARE * len(data):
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
        """Leave a summary out of the statistics that later rows are compared with."""
        self.values[row] = np.nan

    def chance(self, row: int, series: int, *, labelled: bool, extremes: bool, strict: bool) -> float:
        """The chance that a row matches one statistic of some rows above by accident, or 1 if it matches none.

        The rows above are those of its series, or all of them. A `labelled` row has a word such as "mean", and is
        also tried against shorter runs. With `extremes`, the minimum, maximum, median and count are tried too. With
        `strict`, every column must match, and not in round numbers alone: the centre of a grid of cases is a mean too.
        """
        given = self.values[row]
        has = ~np.isnan(given)
        if not has.any() or (self.budget < 0 and row < len(self.values) - _TAIL_ROWS):
            return 1.0
        tolerance = np.array([_rounding(as_text(cell)) for cell in self.cells[row, has]])
        tolerance = np.maximum(tolerance, 1e-9 * np.abs(given[has]))
        if strict and all(float(f"{value:.2g}") == value for value in given[has]) and not extremes:
            return 1.0
        starts = [series, 0, *(range(max(row - _LONGEST_SERIES, 0), row - 1) if labelled else ())]
        for start in dict.fromkeys(starts):
            if self.budget < 0 and start not in (series, 0):
                break
            self.budget -= _COST_OF_A_CALL + (row - start) * int(has.sum())
            above, share = self.values[start:row, has], 1.0 if strict else _MATCHING_SHARE
            if (chance := _chance(above, given[has], tolerance, labelled, extremes, share)) < 1:
                return chance
        return 1.0


def _chance(above: Floats, given: Floats, tolerance: Floats, labelled: bool, extremes: bool, share: float) -> float:
    """The least chance of an accidental match, among the statistics that match in `share` of the telling columns.

    In one column that chance is about the cell's rounding over the column's standard deviation. The columns are taken
    as independent, so their chances multiply.
    """
    enough = (~np.isnan(above)).sum(axis=0) >= (2 if labelled else 3)
    if not enough.any():
        return 1.0
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # columns without numbers give NaN, which matches nothing
        mean, spread, population = np.nanmean(above, 0), np.nanstd(above, 0, ddof=1), np.nanstd(above, 0)
        found = [mean, np.nansum(above, 0), spread, population]
        found += [scale * each / mean for each in (spread, population) for scale in (1, 100)]
        if extremes:
            found += [np.nanmin(above, 0), np.nanmax(above, 0), np.nanmedian(above, 0), (~np.isnan(above)).sum(0)]
        agrees = np.abs(np.array(found) - given) <= tolerance
        # A match counts only where chance is unlikely to have made it: the column varies far more than the rounding.
        telling = enough & (spread > (_SPREAD_IF_LABELLED if labelled else _SPREAD_IF_UNLABELLED) * tolerance)
        fits = agrees & telling
        chances = np.where(fits, tolerance / spread, 1.0).prod(axis=1)
        return float(chances[fits.sum(axis=1) >= share * telling.sum()].min(initial=1.0))


def _rounding(text: str) -> float:
    """Half a unit of the last digit that is shown."""
    decimals = re.search(r"[.,](\d+)\D*$", text)
    return 0.5001 * 10.0 ** -len(decimals[1] if decimals else "")
