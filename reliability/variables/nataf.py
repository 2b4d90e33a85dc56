"""The Nataf model: correlations of standard normals that give the variables the Pearson correlations asked for.

The model is that of Liu and Der Kiureghian (1986). By Mehler's formula, the Pearson correlation is a power series in
the normal one, whose coefficients are products of the two variables' Hermite coefficients.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError, suggest
from .base import Distribution, bisect, normal_quadrature
from .conditional import Conditional
from .copulas import Copula, copula
from .parameters import numbers

#: Two names, with their Pearson correlation or their `Copula`.
Pair = tuple[str, str, Any]
HOW_TO_PAIR = 'Write each as ("R", "S", 0.3), or as ("R", "S", {"copula": "gumbel", "tau": 0.5}).'
#: The series is cut off after this many terms, which the 128 nodes of the quadrature still resolve.
_TERMS = 60
#: The nodes are taken this many at a time, which bounds the memory.
_CHUNK = 128


def checked_pairs(pairs: Sequence[Sequence[Any]], variables: Mapping[str, Any]) -> tuple[Pair, ...]:
    """The pairs with a copula or a correlation other than zero, each naming two different random variables once."""
    found: dict[frozenset[str], Pair] = {}
    for pair in pairs:
        if not isinstance(pair, Sequence) or len(pair) != 3 or not all(isinstance(name, str) for name in pair[:2]):
            raise InputError(f"{pair!r} is not a correlation", remedy=HOW_TO_PAIR)
        a, b, pearson = pair
        for name in (a, b):
            if name not in variables:
                raise InputError(f"unknown variable {name!r} in a correlation", remedy=suggest(name, variables))
            if not isinstance(variables[name], Distribution):
                raise InputError(f"{name!r} is a constant, so it cannot be correlated", remedy="Remove the pair.")
            if isinstance(variables[name], Conditional):
                raise InputError(
                    f"{name!r} has a random parameter, so it cannot be given a correlation as well",
                    remedy="Pair its parameter instead, or write all of its dependence into its parameters.",
                )
        if a == b or frozenset((a, b)) in found:
            told = "with itself" if a == b else f"with {b!r} twice"
            raise InputError(f"{a!r} is correlated {told}", remedy="Remove the pair.")
        if isinstance(pearson, Mapping | Copula):
            found[frozenset((a, b))] = (a, b, copula_of(a, b, pearson))
            continue
        pearson = numbers(pearson, f"the correlation of {a} and {b}")
        if (np.abs(pearson) >= 1).any():
            raise InputError(
                f"the correlation of {a} and {b} must lie strictly between −1 and 1",
                remedy="If one variable fixes the other, write it as a formula of that one.",
            )
        found[frozenset((a, b))] = (a, b, pearson)
    kept = tuple(pair for pair in found.values() if isinstance(pair[2], Copula) or np.any(pair[2]))
    for name in (name for pair in kept if isinstance(pair[2], Copula) for name in pair[:2]):
        if sum(name in pair[:2] for pair in kept) > 1:
            raise InputError(
                f"{name!r} has a copula, so it can be in no other pair",
                remedy="To tie more than two variables, give them a common random parameter.",
            )
    return kept


def copula_of(a: str, b: str, given: Mapping[str, Any] | Copula) -> Copula:
    try:
        return given if isinstance(given, Copula) else copula(given)
    except InputError as error:
        error.cause = f"for {a} and {b}, {error.cause}"
        raise


def normal_factor(pairs: Sequence[Pair], variables: Mapping[str, Distribution]) -> Floats | None:
    """The Cholesky factor (1 or m, n, n) of the normal correlation matrix, or None if no pair has a correlation."""
    if not (pairs := [pair for pair in pairs if not isinstance(pair[2], Copula)]):
        return None
    series = {name: _hermite(name, variables[name]) for name in dict.fromkeys(n for pair in pairs for n in pair[:2])}
    normal = [_normal_correlation(a, b, pearson, series[a] * series[b]) for a, b, pearson in pairs]
    position = {name: index for index, name in enumerate(variables)}
    matrix = np.tile(np.eye(len(position)), (max(map(len, normal)), 1, 1))
    for (a, b, _), value in zip(pairs, normal, strict=True):
        matrix[:, position[a], position[b]] = matrix[:, position[b], position[a]] = value
    try:
        return np.linalg.cholesky(matrix).astype(float)
    except np.linalg.LinAlgError:
        raise InputError(
            "these correlations cannot all hold at once (their matrix is not positive definite)",
            remedy="Pairs that are left out count as zero: add them, or weaken the others.",
        ) from None


@cache
def _projection(piecewise: bool) -> Floats:
    """Takes values at the quadrature nodes to coefficients of the orthonormal Hermite polynomials 1, 2, ..."""
    nodes, weights = normal_quadrature(piecewise)
    norms = np.cumprod(np.sqrt(np.arange(1, _TERMS + 1)))
    return np.asarray((np.polynomial.hermite_e.hermevander(nodes, _TERMS)[:, 1:] / norms).T * weights)


def _hermite(name: str, variable: Distribution) -> Floats:
    """The Hermite coefficients (terms, situations) of the standardised variable."""
    if not np.isfinite(variable.std).all():
        raise InputError(
            f"{name!r} has no finite standard deviation, so it has no Pearson correlation", remedy="Remove the pair."
        )
    if not np.all(variable.std > 0):
        raise InputError(f"{name!r} does not vary, so it cannot be correlated", remedy="Remove the pair.")
    nodes, projection = normal_quadrature(variable.piecewise)[0], _projection(variable.piecewise)
    mean, std = variable.mean, variable.std
    chunks = (slice(first, first + _CHUNK) for first in range(0, len(nodes), _CHUNK))
    coefficients = sum(
        projection[:, each] @ ((variable.from_standard(nodes[each, None]) - mean) / std) for each in chunks
    )
    if variable.piecewise:  # A jump leaves part of the variance to later terms, which count only near r = ±1.
        return np.asarray(coefficients)
    return np.asarray(coefficients / np.linalg.norm(coefficients, axis=0))


def _normal_correlation(a: str, b: str, pearson: Any, series: Floats) -> Floats:
    """The correlation of the normals that gives the variables `a` and `b` the correlation `pearson`."""
    powers = np.arange(1, _TERMS + 1)[:, None]

    def pearson_at(normal: Any) -> Any:
        return (series * normal**powers).sum(axis=0)

    least, most, wanted = np.broadcast_arrays(pearson_at(-1.0), pearson_at(1.0), pearson)
    if (beyond := (wanted <= least) | (wanted >= most)).any():
        row = beyond.argmax()
        raise InputError(
            f"with their distributions, {a} and {b} cannot have a correlation of {wanted[row]:g}",
            remedy=f"Give one between {least[row]:.4g} and {most[row]:.4g}.",
        )
    return bisect(lambda normal: pearson_at(normal) > wanted, -1.0, 1.0, steps=45)
