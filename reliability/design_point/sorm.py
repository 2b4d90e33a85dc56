"""The second-order reliability method (SORM), for a batch of situations.

With κᵢ the main curvatures of the surface at the design point, Hohenbichler and Rackwitz (1988) give

    pf = Φ(−β) Π (1 + ψ κᵢ)^(−1/2),    where ψ = φ(β) / Φ(−β).
"""

import math

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import AnalysisError
from ..problem import Problem
from ..systems import Part, leaves, may_be_rough
from .form import FormResult
from .noise import noise_at
from .points import MOST_NOISE, DesignPoints
from .tangents import evaluate_parts

#: The step of the second differences, in standard deviations.
_STEP = 0.02
#: Where g has the noise ε, the step is this times the fourth root of ε, which keeps ε from passing for curvature.
_STEP_PER_NOISE = 4.0
#: The situations are taken in chunks of about this many numbers, which bounds the memory.
_WORKING_SIZE = 2_000_000
#: The formula divides by 1 + ψκ. Below this, the surface follows the sphere through the design point too closely.
_LEAST_FACTOR = 0.05


def sorm(problem: Problem, form_result: FormResult) -> tuple[Floats, int]:
    """The second-order β of each situation, and the evaluations spent on it."""
    beta, points, n = form_result.beta, form_result.points, len(form_result.names)
    if names := problem.piecewise_names:
        kind, shape = ("discrete", "steps and no") if names[0] in problem.discrete_names else ("a mixture", "no one")
        raise AnalysisError(
            f"SORM does not apply: {names[0]} is {kind}, so the limit state has {shape} curvature",
            remedy='Use the method "auto".',
        )
    if points.corner.any():
        raise _refusal("the design point is a corner of a parallel system, which has no curvature", points.corner)
    if n == 1:
        return beta, 0
    if may_be_rough(problem.g):  # Second differences feel noise that is too slight to have misled FORM.
        measured = noise_at(problem, tuple(leaves(problem.g)), points)
        points.noise = np.maximum(points.noise, np.minimum(measured, MOST_NOISE))
    chunk_size = max(1, _WORKING_SIZE // n**3)
    chunks = np.array_split(np.arange(problem.size), math.ceil(problem.size / chunk_size))
    curvatures = np.vstack([_main_curvatures(problem.take(rows), points, rows) for rows in chunks])

    # The formula is for the side away from the origin, which is the safe one if β is negative.
    side = np.where(beta < 0, -1.0, 1.0)
    log_first_order = log_ndtr(-np.abs(beta))
    psi = np.exp(-(beta**2) / 2 - np.log(2 * np.pi) / 2 - log_first_order)
    factors = 1 + (side * psi)[:, None] * curvatures
    with np.errstate(all="ignore"):
        log_second_order = log_first_order - np.log(factors).sum(axis=1) / 2
    applies = (factors > _LEAST_FACTOR).all(axis=1) & (log_second_order < 0)
    if not applies.all():
        raise _refusal("the limit state bends too sharply towards the origin, or is undefined beside it", ~applies)
    evaluations = problem.size * (n * (n - 1) + 3)
    return -side * ndtri_exp(log_second_order), evaluations


def _main_curvatures(problem: Problem, points: DesignPoints, rows: Ints) -> Floats:
    """The curvatures (m, n − 1), positive where the surface bends into the failure region, and NaN where undefined.

    They are the eigenvalues of the Hessian of g in the tangent plane, divided by the slope of g along the normal.
    """
    u, normal = points.u[:, rows], points.normal[:, rows]
    n, count = u.shape
    step = np.maximum(_STEP, _STEP_PER_NOISE * points.noise[rows] ** 0.25)
    # The QR factorisation completes the normal to an orthonormal basis, whose other vectors are tangents.
    basis, _ = np.linalg.qr(normal.T[:, :, None], mode="complete")
    tangents = basis[:, :, 1:].transpose(1, 2, 0)

    # Step both ways along the normal, along each tangent, and along the sum of each pair of tangents.
    i, j = np.triu_indices(n - 1, 1)
    offsets = step * np.concatenate([normal[:, None], tangents, tangents[:, i] + tangents[:, j]], axis=1)
    parts: tuple[Part, ...] = tuple(leaves(problem.g))
    centre = evaluate_parts(problem, parts, u)[:, None]
    above, below = (evaluate_parts(problem, parts, u[:, None] + sign * offsets) for sign in (1, -1))
    with np.errstate(all="ignore"):
        slope = (above[:, 0] - below[:, 0]) / (2 * step)
        second_differences = (above + below - 2 * centre) / (step**2 * slope[:, None])
        # In a system, the part that matters is the one whose surface passes through the design point.
        part = np.nan_to_num(np.abs(centre[:, 0] / slope), nan=np.inf).argmin(axis=0)
    in_plane = second_differences[part, 1:, np.arange(count)]
    along_tangents, along_pairs = in_plane[:, : n - 1], in_plane[:, n - 1 :]

    # The second difference along tᵢ + tⱼ is Hᵢᵢ + 2 Hᵢⱼ + Hⱼⱼ. `eigvalsh` reads only the lower triangle.
    hessian = np.zeros((count, n - 1, n - 1))
    diagonal = np.arange(n - 1)
    hessian[:, diagonal, diagonal] = along_tangents
    hessian[:, j, i] = (along_pairs - along_tangents[:, i] - along_tangents[:, j]) / 2
    defined = np.asarray(np.isfinite(hessian).all(axis=(1, 2)))
    eigenvalues = np.linalg.eigvalsh(np.where(defined[:, None, None], hessian, 0))
    return np.where(defined[:, None], eigenvalues, np.nan)


def _refusal(reason: str, where: Bools) -> AnalysisError:
    situation = f" in situation {where.argmax() + 1}" if len(where) > 1 else ""
    return AnalysisError(
        f"SORM does not apply{situation}: {reason}",
        remedy='Use the method "auto".',
        diagnostics={"rows": np.flatnonzero(where).tolist()},
    )
