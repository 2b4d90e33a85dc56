"""What every other part shares: errors, caveats, units and the formula language."""

from .caveats import Caveat
from .errors import AnalysisError, FrpcalError, InputError

__all__ = ["AnalysisError", "Caveat", "FrpcalError", "InputError"]
