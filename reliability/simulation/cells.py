"""Failure inside a rare class, which a search of the whole space passes over, since it is a thin slab there.

A cell is one class of each variable that has classes. Every cell is searched by itself, however rare it is, and
importance sampling gets kernels as narrow as the cell wherever it would otherwise seldom go.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from ...core.arrays import Floats, Ints
from ..design_point.form import first_order
from ..design_point.points import ROUGH
from ..problem import Problem
from ..variables.base import Rows, Truncated, normal_mass
from ..variables.families import Normal
from .classes import classes_of
from .margin import Margin
from .proposal import Kernel, Proposal, defensive_kernel, kernels_around

#: If every cell is at least this likely, the search of the whole space finds them all.
_RARE = 0.05
#: Each cell gets between these numbers of probes, spread so as to reach an event of this probability within it.
_PROBES, _PROBED_PROBABILITY = (8, 512), 1e-3
#: A proposal is too thin at a place where a sample weighs this many times pf, if that adds this much to its cost.
_HEAVY_WEIGHT, _NOTABLE_COST = 30.0, 0.3
#: At most this many places get kernels, which take between these shares of the samples.
_MOST_PLACES, _SHARE = 200, (0.15, 0.85)
#: Across a cell, a kernel's standard deviation is this share of the distance between the points 2 to either side.
_WIDTH = 0.375


class Cells(Problem):
    """A situation for each cell of the problem `whole`. Its own standard normal points v all map into that cell.

    The cells' `ends` (2, s, K) are those of the correlated normals z on the s `axes`.
    """

    _is_separable = False

    def __init__(self, whole: Problem, axes: list[int], ends: Floats) -> None:
        self.whole, self.axes, self.ends, self.size = whole, axes, ends, ends.shape[-1]
        self.variables, self.names, self.g = whole.variables, whole.names, whole.g
        self.correlation, self.copulas, self.factor = (), (), None
        #: The directions (s, n) across the cells, in which z = across · u.
        self.across = (np.eye(len(whole.names)) if whole.factor is None else whole.factor[0])[axes]
        self._back = np.linalg.pinv(self.across)

    @classmethod
    def of(cls, whole: Problem, classes: dict[int, Floats], most: int) -> Self:
        """Every combination of the `classes`.

        If there are more than `most`, only two variables at a time are held to a class, or one, and the rest are free.
        """
        free, counts = np.array([[-np.inf, np.inf]]), [len(ends) for ends in classes.values()]
        pairs = sum(map(math.prod, itertools.combinations(counts, 2)))
        held = len(classes) if math.prod(counts) <= most else 2 if 0 < pairs <= most else 1
        groups = itertools.combinations(classes, held)
        choices = ([ends if axis in group else free for axis, ends in classes.items()] for group in groups)
        return cls(whole, list(classes), np.array([cell for each in choices for cell in itertools.product(*each)]).T)

    @property
    def chances(self) -> Floats:
        """The probability of each cell, which is only rough if its variables are correlated with each other."""
        return np.asarray(normal_mass(*self.ends).prod(axis=0))

    def take(self, rows: Rows) -> Self:
        return type(self)(self.whole, self.axes, self.ends[..., np.atleast_1d(rows)])

    @property
    def piecewise_names(self) -> list[str]:
        return []

    def values(self, z: Floats) -> dict[str, Any]:
        return self.whole.physical(self.in_whole(z))

    def squeezed(self, z: Floats) -> Floats:
        """Standard normal values (s, ..., K), moved to the same quantiles within each cell."""
        return np.array(
            [Truncated(Normal(0, 1), *each).from_standard(at) for *each, at in zip(*self.ends, z, strict=True)]
        )

    def in_whole(self, v: Floats) -> Floats:
        """The points u of the whole problem for the points `v` (n, ..., K)."""
        z = np.tensordot(self.across, v, axes=1)
        return np.asarray(v + np.tensordot(self._back, self.squeezed(z) - z, axes=1))

    def kernel_in_whole(self, kernel: Kernel) -> Kernel:
        """A kernel on the points v of one cell, as one on the points u."""
        z = self.across @ kernel.centre[:, None]
        widths = np.minimum(_WIDTH * (self.squeezed(z + 2) - self.squeezed(z - 2)), 1)
        basis = np.linalg.qr(self.across.T)[0]
        turn, stretches, _ = np.linalg.svd(basis.T @ self._back @ (widths * self.across) @ basis)
        variances = kernel.variance * np.maximum(stretches, np.finfo(float).eps) ** 2
        centre = self.in_whole(kernel.centre[:, None])[:, 0]
        return replace(kernel, centre=centre, axes=(basis @ turn).T, variances=variances)


@dataclass(frozen=True, eq=False)
class CellFailures:
    """Places at which the event begins: their `cells`, their points `v` (n, count), and their rough probabilities."""

    cells: Cells
    v: Floats
    odds: Floats
    #: The rough probability of the event over all cells.
    probability: float

    def missed_by(self, proposal: Proposal, probability: float) -> Ints:
        """The places that matter and that `proposal` seldom samples, given what other searches make the probability."""
        probability = max(probability, self.probability)
        log_weights = proposal.log_weights(self.cells.in_whole(self.v)) - np.log(probability)
        is_costly = log_weights + np.log(self.odds / probability) > np.log(_NOTABLE_COST)
        missed = np.flatnonzero(is_costly & (log_weights > np.log(_HEAVY_WEIGHT)))
        return missed[np.argsort(-self.odds[missed], kind="stable")[:_MOST_PLACES]]

    def added_to(self, proposal: Proposal, probability: float) -> Proposal:
        """The proposal, with kernels at the places that it misses."""
        if not len(missed := self.missed_by(proposal, probability)):
            return proposal
        in_cells = zip(itertools.cycle(missed), kernels_around(self.v[:, missed].T, np.log(self.odds[missed])))
        kernels = [self.cells.take(place).kernel_in_whole(kernel) for place, kernel in in_cells]
        share = float(np.clip(self.odds[missed].sum() / max(probability, self.probability), *_SHARE))
        return Proposal((1 - share, proposal.kernels), (share, kernels))


def search_cells(margin: Margin, rng: np.random.Generator, size: int) -> CellFailures | None:
    """Search about `size` cells at most. The result is None if no cell is rare, or if the event is found in none."""
    if not (classes := classes_of(margin.problem)):
        return None
    while len(classes) > 1 and sum(map(len, classes.values())) > size:  # A variable of many is likely a quantity.
        del classes[max(classes, key=lambda axis: len(classes[axis]))]
    cells = Cells.of(margin.problem, classes, size)
    if (chances := cells.chances).min() >= _RARE:
        return None
    points, given_cell = zip(*_by_form(margin, cells), *_by_probes(margin, cells, rng, size), strict=True)
    odds = np.nan_to_num(np.array(given_cell) * chances)
    if not len(found := np.flatnonzero(odds > np.finfo(float).tiny)):
        return None
    probability = float(odds.max(axis=0).sum() / chances.sum())  # Cells overlap if some variables are left free.
    return CellFailures(cells.take(found % cells.size), np.hstack(points)[:, found], odds.ravel()[found], probability)


def _by_form(margin: Margin, cells: Cells) -> list[tuple[Floats, Floats]]:
    """For each way to fail, the design points in the cells and the event's first-order probabilities in them."""
    form = first_order(cells, None, ROUGH)
    margin.evaluations += form.evaluations
    betas = [-found.beta if margin.reversed else found.beta for found in form.by_cut_set]
    return [(np.where(beta > 0, found.u, 0), ndtr(-beta)) for found, beta in zip(form.by_cut_set, betas, strict=True)]


def _by_probes(margin: Margin, cells: Cells, rng: np.random.Generator, size: int) -> list[tuple[Floats, Floats]]:
    """For two opposite halves of each cell, the likeliest probe in the event and the probability that the probes give.

    They find what FORM cannot: failure behind a jump, or a second way to fail.
    """
    scatter = Proposal((1, defensive_kernel(margin.dimension, _PROBED_PROBABILITY)))
    v = scatter.draw(rng, int(np.clip(8 * size // cells.size, *_PROBES)))
    u = cells.in_whole(np.repeat(v[:, :, None], cells.size, axis=2))
    is_inside = (margin.graded(u.reshape(len(u), -1)) < 0).reshape(u.shape[1:])
    weights = is_inside * np.exp(scatter.log_weights(v))[:, None]
    is_opposite = v.T @ v[:, weights.argmax(axis=0)] < 0
    halves = (weights * ~is_opposite, weights * is_opposite)
    return [(v[:, half.argmax(axis=0)], np.minimum(half.mean(axis=0), 1)) for half in halves]
