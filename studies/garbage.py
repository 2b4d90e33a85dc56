"""Python's collection of garbage, in the processes that are frpcal's own."""

import atexit
import gc

#: By default Python looks for circles of garbage after every 700 new objects, which takes a fifth of the time that the
#: large libraries need to load. Arrays are freed at once in any case.
_NEW_OBJECTS = 50_000


def collect_less_often() -> None:
    """A program that only calls frpcal keeps its own setting, so this is only for our own processes."""
    gc.set_threshold(_NEW_OBJECTS)


def skip_the_last_collection() -> None:
    """End without taking the large libraries apart, which takes most of a second. No file may have been left open."""
    atexit.register(gc.freeze)
