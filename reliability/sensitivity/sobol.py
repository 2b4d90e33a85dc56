"""Sobol indices of an output.

The design is repeated with independent scramblings of a Sobol sequence, and the intervals come from the scatter between
them. A bootstrap would treat the points as independent, and overstate the error many times.
"""

import itertools
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from ...core import limits
from ...core.arrays import Bools, Floats
from ...core.caveats import MODERATE, REMARK, SMALL, Caveat
from ...core.errors import AnalysisError, InputError
from ...core.words import briefly_listed
from ..problem import Problem, evaluate
from ..simulation.estimate import INTERVAL_TAIL
from ..simulation.margin import Effort
from ..workers import cluster
from .estimators import estimated_indices
from .indices import Index, IndexEstimates, Sobol, grouped
from .rare_outputs import RareOutputs, TailProbes
from .sobol_failure import failure_indices

#: Converged means that no interval reaches further than this from its index.
TOLERANCE = 0.01
#: The number of independent scramblings that share the samples.
_REPEATS = 8
#: The first number of base samples, which is then doubled as needed.
_FIRST_FOR_PYTHON, _FIRST_FOR_FORMULAS = 1024, 8192
#: The doubling stops at this many base samples or outputs. A user may ask for up to `_MOST_ASKED` outputs.
_MOST_SAMPLES, _MOST_OUTPUTS, _MOST_ASKED = 2**18, 2 * 10**7, 10**8
#: A pair of variables in the failure event counts as this many outputs for each sample, against that limit.
_OUTPUTS_PER_FAILURE_PAIR = 20
#: The design is evaluated in chunks of about this many numbers, which bounds the memory.
_DESIGN_NUMBERS = 2**21
#: An output is constant if it varies by less than this share of its size in this many times the first sample.
_ROUNDING, _CONSTANT_AFTER = 1e-13, 8
#: The tails are heavy if this share of the samples gives more than that share of the variance. A normal gives 1 %.
_EXTREME_SAMPLES, _EXTREME_VARIANCE = 0.001, 0.2
#: The sample grows for the sake of rare outputs only if the largest one would meet them this many times.
_FEWEST_MEETINGS = 5


def sobol(
    problem: Problem,
    *,
    groups: Mapping[str, Sequence[str]] | None = None,
    second_order: bool = False,
    samples: int | None = None,
    seed: int = 0,
    failure: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Sobol:
    """Find each variable's share of the variance of g, or of the failure event.

    Parameters
    ----------
    problem : Problem
        One situation. Its `g` may be any output, and need not be a limit state unless `failure` is set.
    groups : mapping of str to sequence of str, optional
        Named sets of variables to take as one. Correlated variables are always grouped.
    second_order : bool
        Whether to find the indices of pairs too.
    samples : int, optional
        The number of base samples, from 64 up. For g it is rounded up to a power of two, and for failure it is a
        guide. Without it, the sample grows until every index is known to ±0.01.
    seed : int
        The same seed gives the same answer.
    failure : bool
        Whether the indices are those of the event g < 0, which describe the tail, instead of those of g.
    workers : int, optional
        The number of local processes that share the evaluations of a Python limit state. See `cluster`.
    scheduler : str, optional
        The address of a running Dask scheduler, to use in place of `workers`.

    Returns
    -------
    Sobol
        The first-order, total and second-order indices, as shares from 0 to 1 with 90 % intervals.

    Examples
    --------
    >>> from frpcal.reliability import Problem, distribution, sobol
    >>> R, S = distribution("normal", mean=25, std=4), distribution("normal", mean=10, std=3)
    >>> round(sobol(Problem({"R": R, "S": S}, "R - S")).first["R"].value, 2)
    0.64
    """
    problem = problem.single("sobol")
    if samples is not None and not (isinstance(samples, int | np.integer) and samples >= 64):
        raise InputError(f"samples must be a whole number from 64 up, not {samples!r}")
    all_groups, caveats = grouped(problem, groups)
    used = problem.changed()
    if used.conditional_names:
        message = (
            f"The Sobol indices of {briefly_listed(used.conditional_names)} count only the scatter that is left when "
            "the parameters are known. A random parameter has indices of its own. Group them to see the whole."
        )
        caveats += (Caveat("parameter_apart", message, REMARK),)
    # Each group that g depends on becomes a mask over the variables that g uses.
    masks = {label: np.isin(used.names, names) for label, names in all_groups.items() if set(names) & set(used.names)}
    pairs = list(itertools.combinations(range(len(masks)), 2)) if second_order else []
    outputs_per_sample = 2 + len(masks) * (2 if second_order else 1)
    if failure:
        outputs_per_sample += _OUTPUTS_PER_FAILURE_PAIR * len(pairs)
    outputs = (samples or _FIRST_FOR_PYTHON) * outputs_per_sample
    limits.require_at_most(outputs, _MOST_ASKED, "evaluations for Sobol indices", remedy="Use fewer, or groups.")
    with cluster(workers, scheduler):
        effort = Effort.of(used, target_cov=0.02, max_samples=None, seed=seed)
        if failure:
            estimates = failure_indices(used, effort, list(masks.values()), pairs, samples, TOLERANCE)
        else:
            estimates = _output_indices(used, effort, list(masks.values()), pairs, samples)
    if estimates is None or not estimates.values.size:
        what = "Failure is impossible or certain" if failure else "The output does not vary in the samples"
        message = f"{what}, so its Sobol indices are undefined. Check the formula and the ranges of the variables."
        caveats = (Caveat("sobol_undefined", message, SMALL), *(estimates.caveats if estimates else ()))
        return Sobol(defined=False, caveats=caveats)

    # Groups that g ignores keep an index of exactly zero.
    zero = Index(0.0, 0.0, 0.0)
    first, total = dict.fromkeys(all_groups, zero), dict.fromkeys(all_groups, zero)
    second = dict.fromkeys(itertools.combinations(all_groups, 2), zero) if second_order else {}
    records, labels, count = estimates.records(), list(masks), len(masks)
    first.update(zip(labels, records[:count], strict=False))
    total.update(zip(labels, records[count : 2 * count], strict=False))
    second.update(zip([(labels[i], labels[j]) for i, j in pairs], records[2 * count :], strict=True))

    caveats += estimates.caveats
    if idle := [label for label in labels if total[label] == zero]:
        message = (
            f"The output did not change with {briefly_listed(idle)} in any of {estimates.samples:,} samples. An "
            "effect that is rarer than that would not show in the indices. If you expect one, raise samples."
        )
        caveats += (Caveat("no_effect_seen", message, REMARK),)
    subjects = [*labels, *labels, *(f"{labels[i]} with {labels[j]}" for i, j in pairs)]
    unsettled = dict.fromkeys(np.array(subjects)[~(estimates.errors <= TOLERANCE)])
    if unsettled:
        message = (
            f"After {estimates.samples:,} samples, the Sobol indices of {briefly_listed(unsettled)} are known only to "
            f"±{estimates.errors.max():.2g}. Do not rank variables whose intervals overlap, or else raise samples."
        )
        caveats += (Caveat("sobol_not_converged", message, SMALL),)
    return Sobol(first, total, second, estimates.samples, not unsettled, True, caveats, estimates.evaluations)


def _output_indices(
    problem: Problem, effort: Effort, groups: list[Bools], pairs: list[tuple[int, int]], samples: int | None
) -> IndexEstimates | None:
    """The indices of g, from a sample that is doubled until they converge.

    It gives None if g has no random variable, and estimates without values if g does not vary in the sample.
    """
    from scipy.stats import qmc

    n = len(problem.names)
    # The design mixes two samples A and B, and each row says which variables come from B. The rows are A, B, then A
    # with each group from B, and for pairs B with each group from A.
    from_b = np.array([np.zeros(n, bool), np.ones(n, bool), *groups, *(~group for group in groups if pairs)])
    if not groups:
        _outputs(problem, np.zeros((1, 0)), from_b)  # Even a constant is refused if it is undefined or infinite.
        return None
    sequences = [qmc.Sobol(2 * n, seed=effort.rng(repeat)) for repeat in range(_REPEATS)]
    first_size = _FIRST_FOR_FORMULAS if effort.formulas_only else _FIRST_FOR_PYTHON
    size = 2 ** int(np.ceil(np.log2(samples or first_size)))
    largest_size = min(_MOST_SAMPLES, min(_MOST_OUTPUTS, effort.max_samples // 4) // len(from_b))
    probes = TailProbes(problem, effort.rng(_REPEATS), min(size, first_size))
    y = np.empty((len(from_b), _REPEATS, 0))
    while True:
        more = size // _REPEATS - y.shape[2]
        new_outputs = [_outputs(problem, sequence.random(more), from_b) for sequence in sequences]
        y = np.concatenate([y, np.stack(new_outputs, axis=1)], axis=2)
        a_and_b = y[:2]
        last_round = bool(samples) or 2 * size > largest_size
        if np.ptp(a_and_b) > _ROUNDING * np.abs(a_and_b).max():
            values, errors = _jackknifed(y, len(groups), pairs)
            settled = errors.max() <= TOLERANCE
        else:
            values = errors = np.empty(0)
            settled = size >= _CONSTANT_AFTER * first_size
        rare = probes.beyond(a_and_b, _ROUNDING)
        worth_waiting = rare and rare.probability * largest_size >= _FEWEST_MEETINGS
        if last_round or (settled and not worth_waiting):
            break
        size *= 2

    caveats = _heavy_tails(a_and_b.ravel()) if values.size else ()
    if rare:  # Any index could gain or lose the whole of the variance that was missed.
        errors, caveats = np.maximum(errors, rare.share), (_missed(rare), *caveats)
    return IndexEstimates(values, errors, size, y.size + probes.count, caveats)


def _missed(rare: RareOutputs) -> Caveat:
    message = (
        f"Extreme values of {briefly_listed(rare.causes)} give outputs that are too rare for the samples, with a "
        f"probability of about {rare.probability:.1g}. They cause about {100 * rare.share:.0f} % of the variance, "
        "which the Sobol indices leave out. Use the indices of failure, or bound the variables if such values cannot "
        "occur."
    )
    return Caveat("rare_outputs", message, MODERATE)


def _outputs(problem: Problem, uniform: Floats, from_b: Bools) -> Floats:
    """The outputs (rows, samples) of the design, for the points `uniform` (samples, 2n) of a Sobol sequence.

    Correlated variables share a group, so the variables of A and B can be swapped after they are transformed. With a
    random parameter they are swapped before, so that a variable follows its parents.
    """
    n, results = len(problem.names), []
    for part in np.array_split(uniform, min(len(uniform), 1 + len(uniform) * from_b.size // _DESIGN_NUMBERS)):
        u = ndtri(part.T + 2.0**-31)  # The sequence includes zero, so take the middle of each of its cells.
        if problem.conditional_names:
            values = problem.physical(np.where(from_b.T[:, :, None], u[n:, None], u[:n, None]))
        else:
            a, b = problem.physical(u[:n]), problem.physical(u[n:])
            values = a | {name: np.where(from_b[:, [i]], b[name], a[name]) for i, name in enumerate(problem.names)}
        y = evaluate(problem.g, values, (len(from_b), len(part)))
        if not np.isfinite(y).all():
            at = np.unravel_index(np.isfinite(y).argmin(), y.shape)
            point = {name: float(np.broadcast_to(value, y.shape)[at]) for name, value in values.items()}
            if np.isnan(y[at]):
                raise problem.undefined(point, " in samples for the Sobol indices")
            raise AnalysisError(
                "the output is infinite in some samples, so it has no variance to share out",
                remedy="Look for a division by zero, or bound the variables.",
                diagnostics={"point": point},
            )
        results.append(y)
    return np.hstack(results)


def _jackknifed(y: Floats, count: int, pairs: list[tuple[int, int]]) -> tuple[Floats, Floats]:
    """The indices from all repeats, and their errors from leaving out one at a time."""

    def indices(some: Floats) -> list[float]:
        return estimated_indices(some.reshape(len(some), -1), count, pairs)

    y = y / np.abs(y[:2]).max()
    y = (y - y[:2].mean()) / y[:2].std()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A part of the sample may be constant, and the interval then shows it.
        leaving_one_out = np.array([indices(np.delete(y, repeat, axis=1)) for repeat in range(_REPEATS)])
    standard_errors = np.sqrt((_REPEATS - 1) * leaving_one_out.var(axis=0))
    return np.array(indices(y)), stdtrit(_REPEATS - 1, 1 - INTERVAL_TAIL) * standard_errors


def _heavy_tails(y: Floats) -> tuple[Caveat, ...]:
    y = y / np.abs(y).max()
    squares = np.sort((y - y.mean()) ** 2)
    share = squares[-max(int(_EXTREME_SAMPLES * len(y)), 1) :].sum() / squares.sum()
    if share <= _EXTREME_VARIANCE:
        return ()
    message = (
        f"A few extreme samples give {100 * share:.0f} % of the variance, so the Sobol indices and their intervals "
        "are unreliable. Use the indices of the output's logarithm, or those of failure."
    )
    return (Caveat("heavy_tails", message, SMALL),)
