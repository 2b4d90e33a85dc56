"""The fit that gives the fractiles, in results.json."""

from collections.abc import Mapping, Sequence

from typing_extensions import TypedDict


class TailRecord(TypedDict):
    """The fit from which the fractiles and the factors come."""

    counted: Sequence[bool]
    """Whether each test counts with its own value. A stronger test, and a lower bound, do not."""
    shapes: Mapping[str, float]
    """The probability of each shape of scatter that the fit averages over, by the key of its likelihood."""
    probability: Sequence[float]
    """Rising probabilities, up to the share of the tests that was fitted."""
    theta: Sequence[float]
    """The fractile of θ at each, for a specimen like the tested ones from a new series."""
