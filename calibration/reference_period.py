"""Loads and targets over another reference period.

Both conversions take the years as independent: the chance that no year exceeds a load, or that none has a failure, is
that of one year raised to the number of years.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..core.errors import InputError
from ..reliability import Distribution
from ..reliability.variables.families import Frechet, Gumbel
from ..reliability.variables.parameters import out_of_range


def over_period(beta: float, years: float, *, stated_for: float) -> float:
    """The β over `years` that equals `beta` over `stated_for` years."""
    return float(ndtri_exp(log_ndtr(beta) * years / stated_for))


def maximum_over(load: Distribution, years: float, *, stated_for: float) -> Distribution:
    """The largest load in `years`, if `load` is the largest in `stated_for` years.

    Gumbel's and Fréchet's distributions keep their form, so the result is exact. Any other is only a fit to the maxima
    of its own period, and is refused.
    """
    periods = years / stated_for
    if periods == 1:
        return load
    if type(load) is Gumbel:
        converted: Distribution = Gumbel(load.loc + load.scale * np.log(periods), load.scale)
    elif type(load) is Frechet:
        converted = Frechet(load.k, load.scale * periods ** (1 / load.k))
    else:
        raise InputError(
            f"this load over {in_years(stated_for)} cannot be converted to {in_years(years)}",
            remedy="Only a gumbel or a frechet maximum, without bounds or a shift, can be. Give the load's own "
            "statistics for the reference period. If its periods are independent, write maximum_of in place of period.",
        )
    if not np.all(is_positive := converted.mean > 0):
        raise out_of_range(
            is_positive,
            f"over {in_years(years)}, this load would have a negative mean, so it does not renew that often",
            "Choose a longer reference period, or give the load's own statistics for this one.",
        )
    return converted


def in_years(years: float) -> str:
    """A period in words, such as "1 year" or "50 years"."""
    return f"{years:g} year{'' if years == 1 else 's'}"
