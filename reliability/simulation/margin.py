"""What every simulation method works on: one situation's limit state, the effort allowed, and the random streams."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ...core import limits
from ...core.arrays import Floats
from ...core.errors import InputError
from ..problem import Problem, evaluate
from ..systems import Leaf, System, leaves, python_in

#: Called with the name of a stage and the share of it that is done.
Progress = Callable[[str, float], None]

#: The population of a search and the default limit on samples, for formulas, for Python functions that take arrays,
#: and for Python functions that take one point at a time.
_FOR_FORMULAS, _FOR_ARRAYS, _FOR_NUMBERS = (4000, 10**8), (3000, 2 * 10**7), (1000, 2 * 10**6)
_SMALLEST_POPULATION = 200
#: A Python function with a looser target than this gets a search that is smaller in proportion.
_FULL_EFFORT_COV = 0.03
#: A search takes many populations, so one of them may use only this fraction of a Python function's samples.
_POPULATIONS_IN_THE_LIMIT = 20
#: This stands for an infinite margin where arithmetic must stay finite.
_LARGEST = 1e300
#: The scatter of each part of a system is measured on this many points.
_SCALE_POINTS = 64


@dataclass(frozen=True)
class Effort:
    """How much work a simulation may do, and where its random numbers come from.

    The effort follows from the kind of limit state and never from timing, so a seed always gives one answer.
    """

    #: The coefficient of variation of the estimated probability at which sampling stops.
    target_cov: float
    max_samples: int
    #: The number of points in each step of a search. Other sample sizes are multiples of it.
    population: int
    #: Whether the limit state is all formulas, which are quick to evaluate.
    formulas_only: bool
    #: Whether the work may be shared between threads. A user's function may not be safe in threads, so it never is.
    threaded: bool
    seed: int
    #: The path of `branch` keys that leads from the seed to this effort's random numbers.
    stream: tuple[int, ...] = ()
    progress: Progress | None = None

    @classmethod
    def of(
        cls, problem: Problem, target_cov: float, max_samples: int | None, seed: int, progress: Progress | None = None
    ) -> "Effort":
        """Check the options that a user gave, and choose the effort that suits the problem's limit state."""
        if not (isinstance(target_cov, Real) and 0 < target_cov < 1):
            raise InputError(f"target_cov must be between 0 and 1, not {target_cov!r}", remedy="Write 2 % as 0.02.")
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise InputError(f"seed must be a whole number from 0 up, not {seed!r}")
        if max_samples is not None:
            if not (isinstance(max_samples, Real) and 100 <= max_samples < np.inf):
                raise InputError(f"max_samples must be a number from 100 up, not {max_samples!r}")
            limits.require_at_most(max_samples, limits.SAMPLES, "samples")
        problem.examine()
        functions = python_in(problem.g)
        if not functions:
            population, default_limit = _FOR_FORMULAS
        elif all(function.vectorised for function in functions):
            population, default_limit = _FOR_ARRAYS
        else:
            population, default_limit = _FOR_NUMBERS
        limit = default_limit if max_samples is None else int(max_samples)
        if functions:
            population = round(population * min(1, _FULL_EFFORT_COV / target_cov))
            population = min(population, limit // _POPULATIONS_IN_THE_LIMIT)
        return cls(
            target_cov=target_cov,
            max_samples=limit,
            population=max(population, _SMALLEST_POPULATION),
            formulas_only=not functions,
            threaded=not functions,
            seed=int(seed),
            progress=progress,
        )

    def branch(self, *key: int) -> "Effort":
        """The same effort, with random numbers that are independent of this one's and of its other branches'."""
        return replace(self, stream=(*self.stream, *key))

    def rng(self, *key: int) -> np.random.Generator:
        """A generator that depends only on the seed, the branch and `key`."""
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(*self.stream, *key))))

    def report(self, stage: str, done: float) -> None:
        if self.progress:
            self.progress(stage, min(done, 1.0))


@dataclass
class Margin:
    """The limit state of one situation in standard normal space, with a count of its evaluations.

    It is negative in the event whose probability is sought. That is failure, or safety if `reversed`: the rarer of
    the two is the one that needs an accurate estimate.
    """

    problem: Problem
    reversed: bool = False
    evaluations: int = 0
    #: Whether g has been exactly zero anywhere, which a user may have meant as failure.
    touched_zero: bool = False
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def dimension(self) -> int:
        return len(self.problem.names)

    def __call__(self, u: Floats) -> Floats:
        """The margin at the columns of `u`, with NaN where the limit state is undefined."""
        return self.at(self.problem.physical(u), u.shape[1])

    def at(self, values: dict[str, Any], count: int) -> Floats:
        """The margin at `count` points that are given in the variables' own units."""
        g = evaluate(self.problem.g, values, (count,))
        for name in self.problem.conditional_names:  # A branch in g could otherwise hide an invalid draw.
            g = np.where(np.isnan(values[name]), np.nan, g)
        return self._counted(g)

    def graded(self, u: Floats) -> Floats:
        """A margin to descend on: the parts of a system are on one scale, and undefined points count as −inf."""
        g = self.problem.g
        if isinstance(g, System):
            result = self._counted(np.broadcast_to(g.evaluate(self.problem.physical(u), self._scales), u.shape[1:]))
        else:
            result = self(u)
        return np.where(np.isnan(result), -np.inf, np.clip(result, -_LARGEST, _LARGEST))

    def _counted(self, g: Floats) -> Floats:
        with self._lock:
            self.evaluations += len(g)
            self.touched_zero = self.touched_zero or not g.all()
        # g = 0 is safe, so it must be inside the event when the event is safety.
        return np.where(g == 0, -1 / _LARGEST, -g) if self.reversed else g

    @cached_property
    def _scales(self) -> dict[Leaf, float]:
        """The scatter of each part, so that multiplying one by a constant changes nothing."""
        values = self.problem.physical(np.random.default_rng(0).standard_normal((self.dimension, _SCALE_POINTS)))
        return {leaf: _scatter(evaluate(leaf, values, (_SCALE_POINTS,))) for leaf in leaves(self.problem.g)}


def _scatter(g: Floats) -> float:
    """The width of the central 68 % of `g`. If that is zero it is the largest size of `g`, and failing that 1."""
    g = g[np.isfinite(g)]
    if not len(g):
        return 1.0
    return float(np.ptp(np.quantile(g, [0.16, 0.84])) or np.abs(g).max() or 1.0)
