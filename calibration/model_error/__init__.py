"""The error of a capacity model, θ = test / prediction: its posterior, its checks, and comparisons between models."""

from .annex import AnnexD as AnnexD
from .annex import annex_d
from .annex import annex_d7 as annex_d7
from .annex import k_dn as k_dn
from .annex import k_n as k_n
from .checks import Checks as Checks
from .checks import check
from .fitting import calibrate
from .fitting import needs_pymc as needs_pymc
from .fitting import vary as vary
from .planning import future as future
from .posterior import Posterior
from .ranking import Ranking as Ranking
from .ranking import rank
from .settings import Coefficient, ErrorModel, Priors, Refit
from .specimens import Tests
from .specimens import pooled as pooled
from .specimens import sample_statistics as sample_statistics
from .summary import Estimate as Estimate

__all__ = [
    "Coefficient",
    "ErrorModel",
    "Posterior",
    "Priors",
    "Refit",
    "Tests",
    "annex_d",
    "calibrate",
    "check",
    "rank",
]
