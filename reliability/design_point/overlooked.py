"""A check that FORM has not passed over a variable which acts only through a switch, a step or another branch.

Such a variable has no slope at the design point, so the search leaves it at its median. Probes go round from the
design point towards that variable, just inside the sphere of radius β. One that fails proves β to be too high.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.errors import AnalysisError
from ..problem import Problem
from ..systems import Part, cut_sets
from ..variables.conditional import with_ancestors
from .form import FormResult
from .tangents import evaluate_parts

#: The angles from the design point at which the probes lie, to both sides.
_ANGLES = np.radians([sign * degrees for sign in (1, -1) for degrees in range(10, 91, 10)])[:, None]
#: The probes stay inside the sphere by this many standard deviations, and by this multiple of any noise in g.
_INSET, _INSET_PER_NOISE = 0.02, 5


def require_nothing_overlooked(problem: Problem, result: FormResult) -> int:
    """Refuse a result of FORM that a probe disproves, and return the evaluations that were spent."""
    evaluations = 0
    for cut, found in zip(cut_sets(problem.g), result.by_cut_set, strict=True):
        used = with_ancestors((name for part in cut for name in part.names), problem.variables)
        if used.intersection(problem.piecewise_names):  # Its β is then no distance, so there is no sphere.
            continue
        radius = result.beta - _INSET - _INSET_PER_NOISE * found.noise
        for index, name in enumerate(problem.names):
            if name not in used or not len(rows := np.flatnonzero((found.alpha[index] == 0) & (radius > 0))):
                continue
            failing = _probed(problem.take(rows), cut, found.normal[:, rows], index, radius[rows]) < 0
            evaluations += failing.size
            if len(disproved := rows[failing.any(axis=0)]):
                where = f" in situation {disproved[0] + 1}" if problem.size > 1 else ""
                raise AnalysisError(
                    f"FORM overlooks {name}{where}: it has no effect at the design point, but causes a likelier "
                    "failure elsewhere, through a switch, a step or another way to fail",
                    remedy='Use the method "auto", which searches for every way to fail.',
                    diagnostics={"rows": disproved.tolist()},
                )
    return evaluations


def _probed(problem: Problem, cut: tuple[Part, ...], normal: Floats, index: int, radius: Floats) -> Floats:
    """The values (angles, m) of g on the arc from each design point towards the variable `index`."""
    axis = np.zeros_like(normal)
    axis[index] = 1
    towards = problem.correlate(axis, transposed=True)
    directions = np.sin(_ANGLES) * towards[:, None] - np.cos(_ANGLES) * normal[:, None]
    probes = radius * directions / np.linalg.norm(directions, axis=0)
    return np.asarray(evaluate_parts(problem, cut, probes).max(axis=0))
