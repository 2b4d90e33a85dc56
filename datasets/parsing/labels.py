"""Whether a word such as NA is a label like the others, or marks a missing one."""

from collections import Counter
from collections.abc import Collection, Iterable

import numpy as np

from ...core.arrays import Bools
from .cells import EMPTY, MISSING, NO_VALUE, TEXT

#: Programs write these for a missing value, but people also name a series, a laboratory or a class so.
_BARE_WORDS = ("na", "nan", "null")


def without_label(data: np.ndarray, numeric: Bools) -> Bools:
    """Which classified cells are empty, or mark a missing label. `numeric` tells the columns that hold numbers."""
    is_sign, found = data["kind"] == MISSING, np.asarray(data["kind"] == EMPTY)
    for_numbers = set(data["cell"][is_sign & numeric])
    for index in np.flatnonzero(is_sign.any(axis=0)):
        cells, rows = data["cell"][:, index], is_sign[:, index]
        names = Counter([] if numeric[index] else cells[data["kind"][:, index] == TEXT])
        signs = Counter(cells[rows])
        labels = {sign for sign, count in signs.items() if _is_label(sign, count, names, for_numbers)}
        found[rows, index] = [cell not in labels for cell in cells[rows]]
    return found


def _is_label(sign: str, count: int, names: Counter[str], for_numbers: Collection[str]) -> bool:
    """For a sign that stands `count` times among these `names`, in a table that has those signs `for_numbers`."""
    if not NO_VALUE.fullmatch(sign) or is_like_one_of(sign, names):
        return True
    # Specimens are named once each, and so are series that are to be filled down. What repeats there is no name.
    fills_gaps = count > 1 and 1 < len(names) == names.total()
    return bool(names) and sign.casefold() in _BARE_WORDS and sign not in for_numbers and not fills_gaps


def is_like_one_of(word: str, names: Iterable[str]) -> bool:
    """Whether a word belongs to a family of codes, by differing from one in a single letter, as NA does from NB."""
    if not word[:1].isalpha():
        return False
    return any(len(name) == len(word) and sum(a != b for a, b in zip(name, word, strict=True)) == 1 for name in names)
