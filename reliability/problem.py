"""A reliability problem: variables, their correlation and a limit state, for one situation or a batch of them.

Points in standard normal space are arrays with the variables on the first axis, and the situations of a batch on the
last. `u` is independent; `z` has the correlation of the Nataf model, and the dependence of any copulas. Each variable
is a map of its own z, and of its parents if it has a random parameter. `Problem.physical` is the whole map from u.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..core import limits
from ..core.arrays import Floats
from ..core.errors import AnalysisError, InputError
from ..core.formula import Formula
from .python_limit_state import Function
from .systems import LimitState, Part, leaves, prepare
from .variables.base import Distribution, Rows, take
from .variables.conditional import Conditional, drawing_order, resolved, values_at, with_ancestors
from .variables.copulas import Copula
from .variables.nataf import checked_pairs, normal_factor
from .variables.parameters import as_variable

#: How far out, in standard deviations, a Python function is tried to see whether it takes arrays.
_TRIAL_SPREADS = (0.0, 0.5, 1.0, 1.0, 1.5, 2.0, 3.0)
#: An error message shows the values of at most this many variables.
_MOST_SHOWN = 12


class Problem:
    """Random variables and a limit state g, for one design situation or a batch of them. Failure is g < 0.

    No units are converted here, so give the variables in units that are consistent within g.

    Parameters
    ----------
    variables : mapping of str to Distribution, frozen SciPy distribution or array_like
        The variables by name. A number is a constant. Any parameter or constant may be an array with one entry for
        each situation. A parameter that was given as text is a formula of these variables.
    g : str, callable or system
        The limit state: a formula, a function whose arguments are named after variables, or a `series` or `parallel`
        system of those. It must give a margin, such as R - S. A condition, such as R < S, is refused.
    correlation : sequence of (str, str, float or mapping)
        Pairs of variables with their Pearson correlation, which the Nataf model reproduces. Other pairs have none.
        A mapping such as {"copula": "gumbel", "tau": 0.5} gives the pair a copula, with Kendall's τ.

    Attributes
    ----------
    names : tuple of str
        The n random variables, in the order of the axes of standard normal space.
    size : int
        The number m of situations.
    factor : ndarray of shape (1 or m, n, n), or None
        The Cholesky factor L that gives the correlated normals z = L u, or None without correlation.
    copulas : tuple of (int, int, Copula)
        The axes of each pair that has a copula, with that copula.
    conditional_names : tuple of str
        The variables that have a random parameter, with parents before their children.

    Examples
    --------
    >>> from frpcal.reliability import Problem, distribution
    >>> R, S = distribution("lognormal", mean=30, cov=0.1), distribution("gumbel", mean=10, cov=0.25)
    >>> problem = Problem({"R": R, "S": S, "k": [0.8, 0.9, 1.0]}, "k * R - S")
    >>> problem.names, problem.size
    (('R', 'S'), 3)
    """

    def __init__(
        self, variables: Mapping[str, Any], g: LimitState | Part, *, correlation: Sequence[Sequence[Any]] = ()
    ) -> None:
        given = {name: as_variable(name, value) for name, value in variables.items()}
        #: The variables whose parameters are formulas, as they were given, for when their parents are changed.
        self._written = {name: value for name, value in given.items() if isinstance(value, Conditional)}
        self.variables = resolved(given) if self._written else given
        self.conditional_names = drawing_order(self.variables) if self._written else ()
        self.g: Part = prepare(g, self.variables)
        self.correlation = checked_pairs(correlation, self.variables)
        self.names = tuple(name for name, value in self.variables.items() if isinstance(value, Distribution))
        limits.require_at_most(len(self.names), limits.VARIABLES, "random variables")
        shapes = [each.shape for each in (*self.variables.values(), *(pair[2] for pair in self.correlation))]
        sizes = {shape[0] for shape in shapes if shape} - {1}
        if len(sizes) > 1:
            raise InputError(
                f"the variables are given for different numbers of situations: {sorted(sizes)}",
                remedy="Give each parameter one value, or one for each situation.",
            )
        self.size: int = max(sizes, default=1)
        self.factor = normal_factor(self.correlation, {name: self.variables[name] for name in self.names})
        # Each copula is symmetric. A variable with classes goes first, which keeps each class on one stretch of its u.
        ties = [(a, b, tie) for a, b, tie in self.correlation if isinstance(tie, Copula)]
        ties = [(b, a, tie) if self.variables[b].piecewise else (a, b, tie) for a, b, tie in ties]
        self.copulas = tuple((self.names.index(a), self.names.index(b), tie) for a, b, tie in ties)

    def take(self, rows: Rows) -> Self:
        """Pick some of the situations.

        Parameters
        ----------
        rows : int or array of int
            The situations, counted from 0. They may repeat.

        Returns
        -------
        Problem
            The problem with those situations only, in that order.
        """
        taken = copy.copy(self)
        taken.size = int(np.size(rows))
        taken.variables = {name: take(value, rows) for name, value in self.variables.items()}
        taken._written = {name: value.take(rows) for name, value in self._written.items()}
        taken.correlation = tuple((a, b, take(pearson, rows)) for a, b, pearson in self.correlation)
        if self.factor is not None and len(self.factor) > 1:
            taken.factor = self.factor[np.atleast_1d(rows)]
        return taken

    def changed(self, *, g: Part | None = None, variables: Mapping[str, Any] | None = None) -> "Problem":
        """Replace the limit state or some variables, and leave out the variables that do not affect g.

        Parameters
        ----------
        g : Formula, Function or system, optional
            A limit state that has been prepared already, such as one part of `self.g`.
        variables : mapping, optional
            Variables that take the place of those with the same names.

        Returns
        -------
        Problem
            The changed problem, with the same number of situations.
        """
        g = self.g if g is None else g
        every = self.variables | self._written | dict(variables or {})
        used = with_ancestors(g.names, every)
        if g is self.g and not variables and used.issuperset(self.names):
            return self
        kept = {name: value for name, value in every.items() if name in used}
        pairs = [pair for pair in self.correlation if used.issuperset(pair[:2])]
        other = Problem(kept, g, correlation=pairs)
        other.size = self.size
        return other

    def single(self, caller: str) -> Self:
        """Refuse a batch, on behalf of a function that takes one situation.

        Parameters
        ----------
        caller : str
            The name of that function, for the error message.

        Returns
        -------
        Problem
            The one situation, with every parameter as a scalar.
        """
        if self.size != 1:
            raise InputError(
                f"{caller} takes one situation, but this problem has {self.size}",
                remedy="Pick one with problem.take(row), or use analyse_batch.",
            )
        return self.take(0)

    @property
    def functions(self) -> list[Function]:
        """The parts of the limit state that are Python functions."""
        return [leaf for leaf in leaves(self.g) if isinstance(leaf, Function)]

    @property
    def discrete_names(self) -> list[str]:
        """The discrete random variables that affect the limit state."""
        return [name for name in self.piecewise_names if self.variables[name].discrete]

    @property
    def piecewise_names(self) -> list[str]:
        """The discrete random variables and the mixtures that affect the limit state. No slope leads across them."""
        if not (names := [name for name in self.names if self.variables[name].piecewise]):
            return names
        used = with_ancestors(self.g.names, self.variables)
        return [name for name in names if name in used]

    @property
    def is_independent(self) -> bool:
        """Whether each variable is a map of its own u alone."""
        return not (self.correlation or self.conditional_names)

    @property
    def _is_separable(self) -> bool:
        """Whether each variable is a map of its own z alone."""
        return not self.conditional_names

    def examine(self) -> None:
        """Find out which Python functions take arrays. Until this is called, they get one point at a time."""
        for function in self.functions:
            if function.vectorised is None:
                u = np.random.default_rng(0).standard_normal((len(self.names), len(_TRIAL_SPREADS))) * _TRIAL_SPREADS
                function.examine(self.take(0).physical(u))

    def correlate(self, u: Floats, *, transposed: bool = False) -> Floats:
        """Turn independent standard normals u into dependent ones, z = L u, and then apply any copulas.

        Parameters
        ----------
        u : ndarray of shape (n, ..., m)
            The points. For one situation, the last axis may have any length.
        transposed : bool
            Multiply by Lᵀ instead, which turns a gradient with respect to z into one with respect to u. This
            leaves the copulas out, since their slopes differ from point to point.

        Returns
        -------
        ndarray
            An array of the same shape.
        """
        z = u
        if self.factor is not None:
            factor = self.factor.swapaxes(1, 2) if transposed else self.factor
            z = np.tensordot(factor[0], u, axes=1) if len(factor) == 1 else np.einsum("mij,j...m->i...m", factor, u)
        if self.copulas and not transposed:
            z = np.array(z, dtype=float)
            for first, second, copula in self.copulas:
                z[second] = copula.second(z[first], z[second])
        return z

    def values(self, z: Floats) -> dict[str, Any]:
        """Give the variables at points of correlated standard normal space.

        Parameters
        ----------
        z : ndarray of shape (n, ..., m)
            The points.

        Returns
        -------
        dict of str to ndarray
            Every variable and constant, in its own unit. A variable is NaN where a random parameter of it is invalid.
        """
        return values_at(self.variables, dict(zip(self.names, z, strict=True)), self.conditional_names)

    def physical(self, u: Floats) -> dict[str, Any]:
        """Give the variables at points of independent standard normal space.

        Parameters
        ----------
        u : ndarray of shape (n, ..., m)
            The points.

        Returns
        -------
        dict of str to ndarray
            Every variable and constant, in its own unit.
        """
        return self.values(self.correlate(u))

    def point(self, u: Floats) -> dict[str, float]:
        """Give the variables at one point of a problem with one situation.

        Parameters
        ----------
        u : ndarray of shape (n,)
            The point in independent standard normal space.

        Returns
        -------
        dict of str to float
            Every variable and constant, in its own unit.
        """
        return {name: float(np.ravel(value)[0]) for name, value in self.physical(u[:, None]).items()}

    def undefined(self, point: Mapping[str, float], how_often: str = "") -> AnalysisError:
        """Make the error for a limit state that has no value at a point.

        Parameters
        ----------
        point : mapping of str to float
            The variables there, in their own units.
        how_often : str
            Words to follow "is undefined (NaN)", such as " in 3 of 100 samples".

        Returns
        -------
        AnalysisError
            The error, for the caller to raise.
        """
        for name in self.conditional_names:
            if fault := self.variables[name].take(0).fault(name, point):
                return AnalysisError(
                    f"a random parameter is invalid{how_often}. For example, {fault.cause}",
                    place=fault.place,
                    remedy=f"Such points count as neither safe nor failed. {fault.remedy}",
                )
        shown = [f"{name} = {point[name]:.6g}" for name in self.g.names]
        raised = next(filter(None, (function.complaint(point) for function in self.functions)), "")
        formulas = (leaf for leaf in leaves(self.g) if isinstance(leaf, Formula))
        unsolved = next(filter(None, (formula.unsolved(point) for formula in formulas)), None)
        return AnalysisError(
            f"the limit state is undefined (NaN){how_often}, for example at {', '.join(shown[:_MOST_SHOWN])}"
            + (", ..." if shown[_MOST_SHOWN:] else "")
            + (f", where it raises {raised}" if raised else "")
            + (f", where {unsolved.cause}" if unsolved else ""),
            remedy="Such points count as neither safe nor failed. Keep the variables in range (a lognormal, or lower "
            "and upper), or define the limit state there." + (f" {unsolved.remedy}" if unsolved else ""),
            diagnostics={"point": dict(point)},
        )


def gradient_in_u(problem: Problem, gradient: Floats, u: Floats) -> Floats:
    """A gradient (n, m) with respect to z at the points `u`, as one with respect to u."""
    gradient = problem.correlate(gradient, transposed=True)
    for first, second, copula in problem.copulas:
        along_first, along_own = copula.slopes(u[first], u[second])
        gradient = gradient.copy()
        gradient[first] += along_first * gradient[second]
        gradient[second] *= along_own
    return gradient


def gradient_in_z(problem: Problem, gradient: Floats, u: Floats) -> Floats:
    """The inverse of `gradient_in_u`."""
    for first, second, copula in problem.copulas:
        along_first, along_own = copula.slopes(u[first], u[second])
        gradient = gradient.copy()
        gradient[second] /= along_own
        gradient[first] -= along_first * gradient[second]
    if problem.factor is None:
        return gradient
    return np.asarray(np.linalg.solve(problem.factor.swapaxes(1, 2), gradient.T[:, :, None])[:, :, 0].T)


def evaluate(part: Part, values: Mapping[str, Any], shape: tuple[int, ...]) -> Floats:
    """The values of `part` as an array of this `shape`, even if it depends on no variable that varies."""
    result = np.asarray(part.evaluate(values), dtype=float)
    return result if result.shape == shape else np.broadcast_to(result, shape).copy()
