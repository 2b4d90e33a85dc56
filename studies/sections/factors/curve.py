"""Reading β off the curve that a run found for a factor."""

from collections.abc import Mapping

import numpy as np

from ....core.arrays import Floats
from .record import ModelFactorsRecord

_BETAS = ("beta_mean", "beta_min", "beta_max")


def curve_through_results(found: ModelFactorsRecord, name: str) -> dict[str, Floats]:
    """The curve of the factor `name`, with its finite points only.

    The sets of factors that the report quotes are put in where they lie on it, so that the two always agree.
    """
    curve, best = found["curves"][name], found["calibrated"]["values"]
    columns = (curve["beta_mean"], curve["beta_min"], curve["beta_max"])
    points = dict(zip(curve["values"], zip(*columns, strict=True), strict=True))
    for quoted in (found["current"], found.get("rounded"), found["calibrated"]):
        if quoted and all(value == best[other] for other, value in quoted["values"].items() if other != name):
            points[quoted["values"][name]] = (quoted["beta_mean"], quoted["beta_min"], quoted["beta_max"])
    rows = np.array([(value, *points[value]) for value in sorted(points)], dtype=float)
    return dict(zip(("values", *_BETAS), rows[np.isfinite(rows).all(axis=1)].T, strict=True))


def read_off(curve: Mapping[str, Floats], value: float) -> list[float]:
    """The mean, the lowest and the highest β at a value of the factor. They are nearly straight in its logarithm."""
    return [float(np.interp(np.log(value), np.log(curve["values"]), curve[key])) for key in _BETAS]
