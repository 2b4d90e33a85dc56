"""Studies: from tests and an equation to factors, critical values and a report."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .checking import check
    from .comparison import compare
    from .fitting import fit
    from .results import Results, load_results
    from .runner import run
    from .templates import new_study

__all__ = ["Results", "check", "compare", "fit", "load_results", "new_study", "run"]

_HOMES = {
    "Results": "results",
    "check": "checking",
    "compare": "comparison",
    "fit": "fitting",
    "load_results": "results",
    "new_study": "templates",
    "run": "runner",
}


def __getattr__(name: str) -> Any:
    """Imports wait until a name is used, so that `frpcal --help` need not load NumPy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
