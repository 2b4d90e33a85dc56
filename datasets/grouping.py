"""The series of each test, and warnings of labels that split one source or join several."""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.caveats import MODERATE, REMARK, SMALL, Caveat, Remedy
from ..core.errors import InputError, suggest
from .copies import are_years
from .parsing.cells import MISSING, classify, quoted, tidy
from .parsing.column_names import Column
from .parsing.grid import name_rows, some_of
from .parsing.labels import is_like_one_of
from .table import Table, Texts

_CITATION = re.compile(r"\[[\d,;\s–-]+\]|\(\d{1,3}\)$|[⁰¹²³⁴-⁹*†‡]+$")
#: Where at least this share of the rows take their group from above, that is the table's habit and needs no warning.
_HABIT_SHARE = 0.2
#: A message names at most this many of the labels that belong together.
_MOST_LABELS = 4
#: Words in the header of a column that tells where tests were made, and of one that tells when or by whom.
_PLACE = re.compile(
    r"\blabs?\b|labor|institu|universi|facility|\bsite\b|\bcent(re|er)\b|prüfstelle|实验室|機関|机构", re.IGNORECASE
)
_ORIGIN = re.compile(
    r"year|jahr|ann[ée]e|\baño\b|aut(h|eu)?o?r|\bref(s|erences?)?\b|source|quelle|\bstudy\b|paper|publication|program"
    r"|campaign|investigator|researcher|\bteam\b|年|作者|著者|文献|来源|연도|저자",
    re.IGNORECASE,
)
#: Words in the header of a column that sorts the tests by what was tested, and not by where.
_KIND_OF_TEST = re.compile(r"fib(re|er)|frp|type|mode|fail|shape|section|material|surface|class|grade", re.IGNORECASE)
#: A label such as 3, B or S2, which different sources may each give to a series of their own.
_COUNTER = re.compile(r"(?i)(series|group|set|batch|[a-z])?\W?\d{1,3}|[a-z]|[ivx]{1,4}")


def sharing(keys: Iterable[Hashable]) -> list[list[int]]:
    """The indices of equal keys, where there are several. An empty key equals no other."""
    first: dict[Hashable, int] = {}
    later = defaultdict(list)
    for index, key in enumerate(keys):
        if key and (earliest := first.setdefault(key, index)) != index:
            later[earliest].append(index)
    return [[earliest, *indices] for earliest, indices in sorted(later.items())]


@dataclass(frozen=True)
class Grouping:
    """How tests fall into series: by the labels in all of `columns`, and within the label in the column `laboratory`.

    `merge` gives, for each label to keep, the others that mean the same.
    """

    columns: tuple[str, ...] = ()
    laboratory: str | None = None
    merge: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def all_columns(self) -> tuple[str, ...]:
        return (*self.columns, self.laboratory) if self.laboratory else self.columns

    def labels(self, table: Table, *refs: str) -> Texts:
        """Each row's labels in some columns, filled down, joined with commas, and merged both before and after."""
        merged = {tidy(old): tidy(new) for new, others in self.merge.items() for old in others}
        parts = zip(*(table.groups(ref) for ref in refs), strict=True)
        joined = (", ".join(merged.get(part, part) for part in row if part) for row in parts)
        return np.array([merged.get(label, label) for label in joined], dtype=object)

    def groups(self, table: Table) -> Texts | None:
        """The label of every row's series. Several laboratories may use the same label."""
        return _with_unnamed(table, self.labels(table, *self.columns)) if self.columns else None

    def laboratories(self, table: Table) -> Texts | None:
        return _with_unnamed(table, self.labels(table, self.laboratory)) if self.laboratory else None

    def series(self, table: Table) -> Texts:
        """A name for every row's series that no other series has. Without columns, it is empty."""
        groups, laboratories = self.groups(table), self.laboratories(table)
        if groups is None:
            return np.full(len(table), "", dtype=object)
        return groups if laboratories is None else laboratories + " / " + groups

    def written_labels(self, table: Table) -> list[str]:
        """The labels that can be merged: those of each column, and those that the columns of a series make together."""
        unmerged = Grouping()
        ways = [*((ref,) for ref in self.all_columns), self.columns]
        return [label for refs in ways for label in dict.fromkeys(unmerged.labels(table, *refs)) if label]


def require_mergeable(merge: Mapping[str, Sequence[str]], known: Collection[str]) -> None:
    """Refuse to merge a label that is not `known`, or one that would go two ways."""
    taken = set(map(tidy, merge))
    for new, old in ((tidy(new), tidy(old)) for new, others in merge.items() for old in others):
        if old not in known:
            raise InputError(f"no series has the label {quoted(old)}", remedy=suggest(old, known) or "Give group too.")
        if old != new and old in taken:
            raise InputError(f"the label {quoted(old)} is in two merges", remedy="Put all of them in one list.")
        taken.add(old)


def _with_unnamed(table: Table, labels: Texts) -> Texts:
    """A test without a source is still a test, so each run of rows without a label gets a label of its own."""
    unnamed = labels == ""
    begins_run = unnamed & ~np.append(False, unnamed[:-1])
    starts = np.maximum.accumulate(np.where(begins_run, table.rows, 0))
    labels[unnamed] = [f"(unnamed, from row {start})" for start in starts[unnamed]]
    return labels


def filled_down(table: Table, ref: str) -> Floats:
    """The numbers of a column that names series, such as the year, in every row to which `Table.groups` takes them."""
    values = table.reading(ref).values
    return np.where(table.groups(ref) != "", values[_last_written(table, ref)], values)


def _last_written(table: Table, ref: str) -> Ints:
    """For each row, the position of the last row at or above it that has a label."""
    return np.maximum.accumulate(np.where(table.labels(ref) != "", np.arange(len(table)), 0))


def grouping_caveats(table: Table, grouping: Grouping, positions: Ints, inputs: Sequence[str]) -> Iterator[Caveat]:
    """What to check in the series of the rows at `positions`. The columns in `inputs` are known to name no source."""
    if not grouping.columns:
        return
    for refs in filter(all, (grouping.columns, (grouping.laboratory or "",))):
        header = " and ".join(quoted(table.column(ref).header) for ref in refs)
        unnamed = grouping.labels(table, *refs)[positions] == ""
        if empty := [ref for ref in refs if unnamed.all() or not table.labels(ref).astype(bool).any()]:
            cause = f"the group column {quoted(table.column(empty[0]).header)} is empty"
            raise InputError(cause, place=table.source, remedy="Choose another column.")
        if unnamed.any():
            message = (
                f"Column {header} names no group in {name_rows(table.rows[positions[unnamed]])}. Each run of such rows "
                "was taken as a group of its own: name their source if you know it."
            )
            yield Caveat("groups_unnamed", message, SMALL)
    for ref in grouping.all_columns:
        yield from _on_filling(table, ref, positions)
        yield from _on_doubtful_names(table, ref, positions)
        tidied = table.is_tidied(ref)[_last_written(table, ref)]
        yield from _similar_labels(grouping.labels(table, ref)[positions], tidied[positions])
    yield from _hidden_series(table, grouping, positions, inputs)


def _on_filling(table: Table, group: str, positions: Ints) -> Iterator[Caveat]:
    groups, labels, header = table.groups(group), table.labels(group), quoted(table.column(group).header)
    if (continued := table.continued(group)).size:
        rows, example = name_rows(table.rows[continued]), quoted(groups[continued[0]])
        message = (
            f"In {rows}, column {header} only finishes the label above it. They were joined, as in {example}. If one "
            "begins another series, write its label out."
        )
        yield Caveat("groups_joined", message, REMARK)
    filled = (groups != labels)[positions]
    if filled.any() and filled.sum() < _HABIT_SHARE * filled.size:
        rows = name_rows(table.rows[positions[filled]])
        message = f"Column {header} is empty in {rows}; the label above was taken. If that is wrong, fill in the cell."
        yield Caveat("groups_filled", message, SMALL)


def _on_doubtful_names(table: Table, group: str, positions: Ints) -> Iterator[Caveat]:
    """Warn where a word such as NA or "unknown" joins tests into one group, unless the other labels are like it."""
    groups, header = table.groups(group)[positions], quoted(table.column(group).header)
    labels = dict.fromkeys(groups)
    for label in labels:
        if classify(label)[1] == MISSING and not is_like_one_of(label, labels) and (groups == label).sum() > 1:
            message = (
                f"In column {header}, {quoted(label)} was taken as the name of one group: "
                f"{name_rows(table.rows[positions[groups == label]])}. If their source is not known, write - there."
            )
            yield Caveat("cells_interpreted", message, SMALL)


def _essence(label: str) -> str:
    """A label without case, accents, spacing and citation. "文献[8]" is only a citation, so that one keeps it."""
    bare = _CITATION.sub("", label).strip()
    if re.fullmatch(r"(?i)(refs?|references?|sources?|series|group|lab|laboratory|study|set|batch|文献)?\W*", bare):
        bare = label
    text = unicodedata.normalize("NFKD", bare.replace("&", "and")).casefold()
    return re.sub(r"(?<!\d)[.,_-]|[.,_-](?!\d)|[\s()\u0300-\u036f]", "", text)


def _similar_labels(groups: Texts, tidied: Bools) -> Iterator[Caveat]:
    """Warn of group labels that may name one source. `tidied` tells which had stray spaces in the file."""
    labels = list(dict.fromkeys(filter(None, groups)))
    if alike := sharing(map(_essence, labels)):
        sets = [some_of([quoted(labels[index]) for index in each], " and ") for each in alike]
        merged = [(labels[first], [labels[index] for index in others]) for first, *others in alike]
        message = (
            f"Some group labels differ only in case, spacing or a citation number: {some_of(sets)}. They were kept "
            "as separate groups. If they are one source, spell them alike, or join them under [data] with "
            f"{_merge_line([(merged[0][0], merged[0][1][:_MOST_LABELS])])}."
        )
        surplus = sum(len(each) - 1 for each in alike) / len(labels)
        joining = Remedy("Take labels that are alike for one series", _merge_line(merged), of_table=True)
        yield Caveat("similar_groups", message, MODERATE if surplus > _HABIT_SHARE else SMALL, (joining,))
    if both := sorted(set(groups[tidied]) & set(groups[~tidied]) - {""}):
        message = (
            f"Some group labels are written both with and without stray spaces: {some_of(list(map(quoted, both)))}. "
            "Each was taken as one group. Remove the spaces to be rid of this remark."
        )
        yield Caveat("group_spacing", message, REMARK)


def _merge_line(merged: Sequence[tuple[str, list[str]]]) -> str:
    return f"merge = {{ {', '.join(f'{_as_toml(kept)} = {_as_toml(others)}' for kept, others in merged)} }}"


def _as_toml(text: str | list[str]) -> str:
    return json.dumps(text, ensure_ascii=False)


def _hidden_series(table: Table, grouping: Grouping, positions: Ints, inputs: Sequence[str]) -> Iterator[Caveat]:
    """Warn where one label covers tests of several years or laboratories, by the column that splits the most."""
    series = grouping.series(table)[positions]
    known = {table.column(ref) for ref in (*grouping.all_columns, *inputs)}
    meant = np.isin(grouping.labels(table, *grouping.columns)[positions], [tidy(each) for each in grouping.merge])
    splits: dict[Column, dict[str, list[str]]] = {}
    for column in (each for each in table.columns if each not in known and not each.unit):
        if not (_tells_origin(table, column) or _tells_place(table, column, series, positions)):
            continue
        pairs = zip(series[~meant], table.groups(column)[positions[~meant]], strict=True)
        sources = defaultdict(list)
        for label, source in dict.fromkeys(pair for pair in pairs if pair[1]):
            sources[label].append(source)
        # A column that gives most tests a value of their own, such as the day of each, does not name series.
        if len(sources) < sum(map(len, sources.values())) <= len(positions) / 2:
            splits[column] = {label: found for label, found in sources.items() if len(found) > 1}
    if not splits:
        return
    added = {column: sum(len(found) - 1 for found in split.values()) for column, split in splits.items()}
    column, count = max(added, key=added.__getitem__), len(set(series))
    if grouping.laboratory is None and _tells_place(table, column, series, positions):
        flags, line = f"--laboratory {column.name}", f"laboratory = {_as_toml(column.name)}"
    else:
        names = [*(table.column(ref).name for ref in grouping.columns), column.name]
        flags, line = f"--group {' --group '.join(names)}", f"group = {_as_toml(names)}"
    examples = [f"{quoted(label)} has {some_of(found, ', ', _MOST_LABELS)}" for label, found in splits[column].items()]
    message = (
        f"Some series cover several sources, by column {quoted(column.header or column.name)}: "
        f"{some_of(examples, most=3)}. Counting {count + added[column]:,} series as {count:,} hides scatter between "
        f"them. To tell them apart, give {flags} (in a study, {line})."
    )
    splitting = Remedy(f"Tell the series apart by {column.name}", line, of_table=True)
    yield Caveat("hidden_series", message, MODERATE if added[column] > _HABIT_SHARE * count else SMALL, (splitting,))


def _tells_origin(table: Table, column: Column) -> bool:
    """Whether a column tells when or by whom tests were made, by its header or by holding years."""
    if _ORIGIN.search(column.name.replace("_", " ")):
        return True
    values = table.reading(column).values if table.is_numeric(column) else None
    return values is not None and are_years(values[~np.isnan(values)])


def _tells_place(table: Table, column: Column, series: Texts, positions: Ints) -> bool:
    """Whether a column names laboratories: by its header, or as text under which the `series` are counted afresh."""
    words = column.name.replace("_", " ")
    if _PLACE.search(words):
        return True
    if table.is_numeric(column) or _KIND_OF_TEST.search(words) or not all(map(_COUNTER.fullmatch, set(series))):
        return False
    labels = table.groups(column)[positions]
    stretches = 1 + int(np.count_nonzero(labels[1:] != labels[:-1]))
    return 2 < stretches == len(set(labels)) <= len(set(zip(labels, series, strict=True))) / 2
