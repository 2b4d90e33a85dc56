"""Random variables, limit states, FORM and SORM, simulation and sensitivity. It knows nothing of FRP."""

from .analysis import Reliability, analyse
from .batch import BatchReliability, analyse_batch
from .derivatives import beta_derivatives
from .distributions import distribution
from .first_order import FormResult, form
from .indices import Sobol
from .problem import Problem
from .sensitivity import sobol
from .systems import parallel, series
from .variables import Distribution
from .workers import cluster

__all__ = [
    "BatchReliability",
    "Distribution",
    "FormResult",
    "Problem",
    "Reliability",
    "Sobol",
    "analyse",
    "analyse_batch",
    "beta_derivatives",
    "cluster",
    "distribution",
    "form",
    "parallel",
    "series",
    "sobol",
]
