"""The error of a capacity model, θ = test / prediction: its posterior, its checks, and comparisons between models."""

from .annex import AnnexD as AnnexD
from .annex import annex_d as annex_d
from .annex import annex_d7 as annex_d7
from .annex import k_dn as k_dn
from .annex import k_n as k_n
from .checks import Checks as Checks
from .checks import check as check
from .fitting import calibrate as calibrate
from .fitting import needs_pymc as needs_pymc
from .fitting import vary as vary
from .planning import future as future
from .posterior import Posterior as Posterior
from .posterior import jackknife as jackknife
from .ranking import Ranking as Ranking
from .ranking import rank as rank
from .settings import Coefficient as Coefficient
from .settings import ErrorModel as ErrorModel
from .settings import Priors as Priors
from .settings import Refit as Refit
from .specimens import Tests as Tests
from .specimens import pooled as pooled
from .specimens import sample_statistics as sample_statistics
from .summary import Estimate as Estimate
