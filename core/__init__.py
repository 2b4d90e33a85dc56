"""What every other part shares: errors, caveats, units and the formula language."""

from .caveats import Caveat
from .debugging import is_debugging, show_log
from .errors import AnalysisError, FrpcalError, InputError

__all__ = ["AnalysisError", "Caveat", "FrpcalError", "InputError"]

if is_debugging():  # Every process that uses frpcal imports this: commands, helpers, workers and users' own programs.
    show_log()
