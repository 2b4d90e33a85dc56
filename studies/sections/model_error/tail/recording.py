"""The fit that gives the fractiles, translated into its record."""

import numpy as np
from scipy.special import ndtr, ndtri

from .....calibration.model_error import Posterior
from .....calibration.model_error.posterior.predictive import DESIGN_LEVEL
from .record import TailRecord

_CURVE_POINTS = 25


def tail_record(posterior: Posterior) -> TailRecord:
    """The curve starts at the design value, or at the place of the weakest test if that is lower."""
    tail, rarest = posterior.tail, 0.5 / len(posterior.tests)
    highest = min(posterior.model.lower_tail or 1, 1 - rarest)
    levels = np.linspace(min(-DESIGN_LEVEL, ndtri(rarest)), ndtri(highest), _CURVE_POINTS)
    return {
        "counted": (tail.is_weak if tail else ~posterior.tests.censored).tolist(),
        "shapes": tail.shapes if tail else {posterior.model.likelihood: 1.0},
        "probability": ndtr(levels).tolist(),
        "theta": np.exp(posterior.log_theta(levels)[0]).tolist(),
    }
