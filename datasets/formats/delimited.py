"""From the text of a CSV or TSV file to its cells."""

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...core.errors import InputError
from ..parsing.cells import EMPTY, NUMBER, TEXT, classify
from ..parsing.grid import Grid, classified, option, require_size

#: In order of preference: a file with tabs or semicolons may well have commas in every row, and seldom the reverse.
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_SAMPLE_ROWS = 300
_SAMPLE_CHARACTERS = 500_000


def separator_name(separator: str) -> str:
    return next((name for name, sign in SEPARATORS.items() if sign == separator), separator)


def read_delimited(text: str, separator: str | None) -> Grid:
    if declared := _DECLARED.match(text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    end = len(text.rstrip(",;\t \n"))  # spreadsheets may write a million empty rows
    text = text[:end] + text[end:].partition("\n")[0] if end else ""
    require_size(text.count("\n"), 1)
    separator = _named(separator) if separator else _detect(text[:_SAMPLE_CHARACTERS])
    if separator == " ":
        text = "\n".join(line.strip().replace("\t", " ") for line in text.split("\n"))
        text = re.sub(r"(?<=[^\s)\]]) (?=[(\[])", "\xa0", text)  # the unit in "d (mm)" is not a column
    try:
        rows, lengths = _split(text, separator)
    except InputError:
        logging.getLogger(__name__).debug("splitting the rows, before ditto marks are tried", exc_info=True)
        sign = re.escape(separator)  # a ditto mark, typed in a text editor, looks like an opening quotation mark
        rows, lengths = _split(re.sub(rf'(?<![^{sign}\n])"(?![^{sign}\n])', "〃", text), separator)
    return Grid(classified(rows), separator=separator, lengths=np.array(lengths, dtype=np.intp))


def _named(separator: str) -> str:
    sign = {**SEPARATORS, "\\t": "\t", "pipe": "|"}.get(separator.lower(), separator)
    if len(sign) != 1 or sign in '"\r\n\x00' or sign.isalnum():
        raise InputError(
            f"{separator!r} cannot be a separator", remedy=f"Give one sign, or one of: {', '.join(SEPARATORS)}."
        )
    return sign


def _records(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _split(text: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """Rows without their trailing empty cells, and their lengths with them."""
    rows: list[list[str]] = []
    lengths: list[int] = []
    has_quotes, width = '"' in text, 0
    try:
        for row in _records(text, separator):
            if has_quotes and (separator in row or any(_holds_rows(c, separator, width) for c in row if "\n" in c)):
                raise csv.Error
            lengths.append(len(row))
            while row and not row[-1]:
                row.pop()
            rows.append(row)
            if len(row) > width or not len(rows) % 1000:
                width = max(width, len(row))
                require_size(len(rows), width)
    except csv.Error:
        raise InputError(
            f"row {len(rows) + 1} has a quotation mark that is not closed, or a cell too long to be read",
            remedy="Close or remove the quotation mark.",
        ) from None
    return rows, lengths


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines has swallowed rows of the table, rather than holding a wrapped note."""
    parts = cell.replace("\n", separator).split(separator)
    numbers = sum(classify(part)[1] == NUMBER for part in parts[:2000])
    return cell.count(separator) >= max(width - 1, 1) and numbers >= max(1, min(len(parts), 2000) / 5)


def _detect(sample: str) -> str:
    """The separator that gives most rows one number of cells, with numbers among them."""
    scores = {sign: _score(sample, sign) for sign in SEPARATORS.values() if sign in sample}
    if not scores or not (best := max(scores.values())):
        return ";"  # a single column, in which a comma can only belong to a number
    sign = next(sign for sign, score in scores.items() if score >= 0.6 * best)
    first = next(line for line in sample.split("\n") if line.strip())
    if sign == "," and "," not in first and all(re.fullmatch(r"(-?\d+(,\d+)?)?", x) for x in sample.split("\n")[1:-1]):
        raise InputError(
            "the commas may separate columns or be decimal marks",
            remedy=f"For one column with decimal commas, give {option('separator', 'semicolon')}.",
        )
    return sign


def _score(sample: str, separator: str) -> float:
    rows = []
    for line in islice(filter(str.strip, sample.split("\n")), _SAMPLE_ROWS):
        try:  # line by line, so that one stray quotation mark cannot decide the matter
            rows.append(next(_records(line.strip(" ")[:5000], separator)))
        except csv.Error:
            logging.getLogger(__name__).debug("trying the separator %r on a line", separator, exc_info=True)
    kinds = [[classify(cell)[1] for cell in row[:100]] for row in rows]
    split = [row for row in kinds if len(row) > 1 and max(row) > EMPTY]
    with_numbers = [row for row in split if max(row) >= NUMBER]
    if not split or (separator == " " and 2 * len(with_numbers) < len(rows)):
        return 0.0
    usual = Counter(map(len, with_numbers or split)).most_common(1)[0][1]
    if not with_numbers:
        return usual / (100 * _SAMPLE_ROWS)
    splits_a_header = any(row.count(TEXT) > max(1, 2 * row.count(NUMBER)) for row in split)
    return (usual + len(with_numbers)) * (1.0 if splits_a_header else 0.0 if separator == " " else 0.5)
