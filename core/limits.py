"""Limits on input, far above real use. Study files travel by e-mail, so one must not be able to hang a machine."""

from .errors import InputError

STUDY_BYTES = 1_000_000
TABLE_BYTES = 100_000_000
TABLE_ROWS = 1_000_000
TABLE_COLUMNS = 2_000
SITUATIONS = 100_000
FACTOR_CLASSES = 20
VARIABLES = 1_000
ANALYSES = 200  # models, problems or critical values in one study
SAMPLES = 10_000_000_000
DRAWS = 100_000
SOBOL_SAMPLES = 2**22
SURROGATE_EVALUATIONS = 1_000
SURROGATE_INPUTS = 30
SEED = 2**63 - 1
FORMULA_LENGTH = 20_000
FORMULA_DEPTH = 100
FORMULA_TERMS = 50_000
SOLVE_DEPTH = 2


def require_at_most(count: float, limit: int, what: str, *, place: str = "", remedy: str = "") -> None:
    """Refuse `count` of `what` (a plural noun) if it is past `limit`."""
    if count > limit:
        raise InputError(
            f"{int(count):,} {what} is past the limit of {limit:,}", place=place, remedy=remedy or "Use fewer."
        )
