"""The estimators of Saltelli et al. (2010) for Sobol indices, as SALib implements them.

Each function takes the outputs (rows, samples) of a design. The rows are the samples A and B, then A with each of
`count` groups from B, and if there are `pairs`, B with each group from A. It gives the first-order indices, the total
ones, and those of the pairs.
"""

import logging

import numpy as np

from ...core.arrays import Floats


def estimated_indices(y: Floats, count: int, pairs: list[tuple[int, int]]) -> list[float]:
    """By SALib's estimators themselves or, as those are internal to it and may change, by its public function."""
    try:
        return _by_internal_names(y, count, pairs)
    except (ImportError, TypeError):
        logging.getLogger(__name__).debug("SALib's own estimators cannot be called", exc_info=True)
        return _by_public_function(y, count, pairs)


def _by_internal_names(y: Floats, count: int, pairs: list[tuple[int, int]]) -> list[float]:
    from SALib.analyze.sobol import first_order, second_order, total_order

    a, b, *mixed = y
    single = [estimator(a, mixed[i], b) for estimator in (first_order, total_order) for i in range(count)]
    return single + [second_order(a, mixed[i], mixed[j], mixed[count + i], b) for i, j in pairs]


def _by_public_function(y: Floats, count: int, pairs: list[tuple[int, int]]) -> list[float]:
    """This is several times slower, because it always runs a bootstrap. Two resamples are the fewest that it takes."""
    from SALib.analyze.sobol import analyze

    problem = {"num_vars": count, "names": [f"x{i}" for i in range(count)]}
    by_sample = np.vstack([y[:1], y[2:], y[1:2]]).T.ravel()  # SALib wants each sample's outputs together, with B last.
    found = analyze(problem, by_sample, calc_second_order=bool(pairs), num_resamples=2, seed=1)
    return [*found["S1"], *found["ST"], *(found["S2"][i, j] for i, j in pairs)]
