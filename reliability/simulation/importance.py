"""Monte Carlo and importance sampling, in blocks until the target is met.

With q the proposal density, the estimate is the mean of 1[g < 0] φ(u)/q(u) (Melchers 1989). Plain Monte Carlo is the
case q = φ.

Each block has a random stream of its own, and the blocks of a round are fixed before it starts, so the result does
not depend on how many threads or workers share them.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import betaincinv

from ...core.arrays import Floats, Ints
from ..workers import in_threads
from .estimate import INTERVAL_TAIL, PfEstimate, Tail, log_interval, short_of_target, undefined_caveats
from .margin import Effort, Margin
from .proposal import Proposal

#: A block has at most this many points and this many numbers, so that it stays in the processor's cache.
_BLOCK_POINTS, _BLOCK_NUMBERS = 2**15, 2**19
_BLOCKS_IN_A_ROUND = 256
#: At most this many points of the event, and this many numbers, are kept for the sensitivities.
_KEPT_POINTS, _KEPT_NUMBERS = 100_000, 2_000_000
#: From one round to the next, the sample grows by a factor between these.
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 8
#: A round aims at this multiple of the sample that the target calls for, so that another is seldom needed.
_OVERSHOOT = 1.03
#: The logarithm of a weight is kept within this of zero, so that the weight's square is finite and not zero.
_LARGEST_LOG_WEIGHT = 300
#: A sample on the very bound of its variable has no finite u, and is put this far out.
_FURTHEST_U = 9.0
#: Fewer failures than this say too little about the error to stop on.
_FEWEST_HITS = 20


@dataclass
class WeightSums:
    """Running sums over `count` samples, of which `hits` fell in the event.

    `total`, `squares` and `largest` describe the weights of the hits, in multiples of the sampler's `unit`. `undefined`
    is the part of `total` where g has no value, and `undefined_at` is one such point.
    """

    count: int = 0
    hits: int = 0
    total: float = 0.0
    squares: float = 0.0
    largest: float = 0.0
    undefined: float = 0.0
    undefined_at: Floats | None = None
    kept: list[Tail] = field(default_factory=list)

    def add(self, other: "WeightSums") -> None:
        self.count += other.count
        self.hits += other.hits
        self.total += other.total
        self.squares += other.squares
        self.largest = max(self.largest, other.largest)
        self.undefined += other.undefined
        self.undefined_at = other.undefined_at if self.undefined_at is None else self.undefined_at
        self.kept += other.kept

    @property
    def cov(self) -> float:
        """The coefficient of variation of the mean weight, which is infinite until a sample falls in the event."""
        if not self.squares:
            return np.inf
        return float(np.sqrt(max(self.squares / self.total**2 - 1 / self.count, 0)))


class Sampler:
    """Samples from `proposal`, or from the variables themselves if there is none.

    `unit` is a rough value of the probability, which keeps the squares of tiny weights from underflowing. With
    `keep`, a bounded number of the points in the event is kept.
    """

    def __init__(
        self, margin: Margin, effort: Effort, proposal: Proposal | None = None, *, unit: float = 1.0, keep: bool = True
    ) -> None:
        self.margin, self.effort, self.proposal, self.unit = margin, effort, proposal, unit
        self.sums, self._blocks = WeightSums(), 0
        n = max(margin.dimension, 1)
        self._room = min(_KEPT_POINTS, _KEPT_NUMBERS // n) if keep else 0
        numbers_per_point = max(n, len(proposal.kernels) // 4) if proposal else n
        self._block_size = min(_BLOCK_POINTS, _BLOCK_NUMBERS // numbers_per_point)

    @property
    def probability(self) -> float:
        return min(self.unit * self.sums.total / self.sums.count, 1.0)

    @property
    def tail(self) -> Tail | None:
        return Tail.joined(self.sums.kept) if self.sums.kept else None

    def extend(self, count: int) -> "Sampler":
        """Draw `count` more samples."""
        while count > 0:
            now = min(count, _BLOCKS_IN_A_ROUND * self._block_size)
            self._round(now)
            count -= now
        return self

    def converge(self, first: int, *, limit: int | None = None, in_steps_of: int = 1) -> "Sampler":
        """Draw at least `first` samples, and then more until the target or the limit is reached."""
        sums, limit = self.sums, min(limit or self.effort.max_samples, self.effort.max_samples)
        self.extend(min(first, limit) - sums.count)
        while sums.count < limit and (sums.cov > self.effort.target_cov or sums.hits < _FEWEST_HITS):
            wanted = sums.count * max((sums.cov / self.effort.target_cov) ** 2 * _OVERSHOOT, _LEAST_GROWTH)
            self.effort.report("sampling", sums.count / min(wanted, limit))
            more = min(wanted - sums.count, (_MOST_GROWTH - 1) * sums.count, _BLOCKS_IN_A_ROUND * self._block_size)
            self.extend(min(int(np.ceil(more / in_steps_of)) * in_steps_of, limit - sums.count))
        self.effort.report("sampling", 1.0)
        return self

    def estimate(self) -> PfEstimate:
        sums, probability = self.sums, self.probability
        caveats = undefined_caveats(
            self.margin, self.unit * sums.undefined / sums.count, probability, sums.undefined_at
        )
        caveats += short_of_target(probability, sums.cov, self.effort.target_cov, sums.count)
        if self.proposal is not None:
            return PfEstimate(
                probability, sums.cov, log_interval(probability, sums.cov), "importance", self.tail, caveats
            )
        return PfEstimate(probability, sums.cov, self.binomial_interval(), "monte_carlo", self.tail, caveats)

    def binomial_interval(self) -> tuple[float, float]:
        """The exact 90 % interval of Clopper and Pearson (1934), which holds for plain samples only."""
        hits, misses = self.sums.hits, self.sums.count - self.sums.hits
        return (
            float(betaincinv(hits, misses + 1, INTERVAL_TAIL)) if hits else 0.0,
            float(betaincinv(hits + 1, misses, 1 - INTERVAL_TAIL)) if misses else 1.0,
        )

    def _round(self, count: int) -> None:
        """Draw `count` samples in blocks of nearly equal size. Each block may keep its `quota` of points."""
        blocks, first = math.ceil(count / self._block_size), self._blocks
        quota = math.ceil(self._room / blocks)
        # Once it has freed an array this large, glibc keeps freed blocks instead of paging each one in again.
        np.empty(4 * _BLOCK_NUMBERS)

        def block(index: int) -> WeightSums:
            size, rng = (count + index) // blocks, self.effort.rng(first + index)
            return self._weighted(self.proposal, rng, size, quota) if self.proposal else self._plain(rng, size, quota)

        for sums in in_threads(block, range(blocks), threaded=self.effort.threaded):
            self.sums.add(sums)
            self._room = max(self._room - sum(map(len, sums.kept)), 0)
        self._blocks += blocks

    def _plain(self, rng: np.random.Generator, count: int, quota: int) -> WeightSums:
        """One block of plain samples. A single undefined value among them is an error."""
        problem, u = self.margin.problem, None
        # Drawing each variable in its own way is quicker than transforming normals, but a constant part has no one u.
        if problem.is_independent and not any(problem.variables[name]._has_atoms for name in problem.piecewise_names):
            with np.errstate(all="ignore"):
                values = problem.variables | {k: problem.variables[k].sample(rng, count) for k in problem.names}
        else:
            u = rng.standard_normal((len(problem.names), count))
            values = problem.physical(u)
        g = self.margin.at(values, count)
        inside = np.flatnonzero(~(g >= 0))
        if len(undefined := inside[np.isnan(g[inside])]):
            point = {name: float(np.broadcast_to(value, count)[undefined[0]]) for name, value in values.items()}
            raise problem.undefined(point, f" in {len(undefined):,} of {count:,} samples")
        kept = []
        if len(chosen := inside[:quota]):
            at = self._standard(values, chosen) if u is None else u[:, chosen]
            kept.append(Tail(at, np.ones(len(chosen))))
        hits = len(inside)
        return WeightSums(count, hits, total=hits, squares=hits, largest=1.0, kept=kept)

    def _standard(self, values: dict[str, Any], chosen: Ints) -> Floats:
        """The `chosen` samples of independent variables, as points in standard normal space."""
        problem = self.margin.problem
        rows = [problem.variables[name].to_standard(values[name][chosen]) for name in problem.names]
        return np.array(np.clip(rows, -_FURTHEST_U, _FURTHEST_U))

    def _weighted(self, proposal: Proposal, rng: np.random.Generator, count: int, quota: int) -> WeightSums:
        """One block of samples from `proposal`. Undefined points count as in the event, and are also summed apart."""
        u = proposal.draw(rng, count)
        g = self.margin(u)
        if not len(inside := np.flatnonzero(~(g >= 0))):
            return WeightSums(count)
        u = u.take(inside, axis=1)
        log_weights = proposal.log_weights(u) - np.log(self.unit)
        weights = np.exp(np.clip(log_weights, -_LARGEST_LOG_WEIGHT, _LARGEST_LOG_WEIGHT))
        sums = WeightSums(count, len(inside), float(weights.sum()), float((weights**2).sum()), float(weights.max()))
        if (undefined := weights * np.isnan(g[inside])).any():
            sums.undefined, sums.undefined_at = float(undefined.sum()), u[:, undefined.argmax()].copy()
        if quota:
            chosen = rng.permutation(len(inside))[:quota]
            sums.kept.append(Tail(u[:, chosen], weights[chosen]))
        return sums
