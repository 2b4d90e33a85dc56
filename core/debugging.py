"""What FRPCAL_DEBUG=1 shows: the log in which each module notes the exceptions that it does not pass on."""

import logging
import os
import traceback
from collections import Counter

#: An exception can recur at every step of a search, so one process shows the same one only this often.
_MOST_REPEATS = 2


def is_debugging() -> bool:
    return os.environ.get("FRPCAL_DEBUG", "").strip() not in ("", "0")


def show_log() -> None:
    """Write the log of frpcal, and of no library, to standard error."""
    seen: Counter[object] = Counter()

    def is_news(record: logging.LogRecord) -> bool:
        kind, _, stack = record.exc_info or (None, None, None)
        lines = tuple((frame.f_code, line) for frame, line in traceback.walk_tb(stack))
        seen[key := (record.getMessage(), kind, lines)] += 1
        return seen[key] <= _MOST_REPEATS

    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("Debug: %(name)s, in process %(process)d: %(message)s"))
    handler.addFilter(is_news)
    log = logging.getLogger("frpcal")
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
