"""The variables and the limit state that a Python caller gives, checked and in the form that the analyses use."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import limits
from ..core.arrays import Floats, Ints
from ..core.errors import InputError, located, suggest
from ..core.formula import Formula
from ..reliability import Distribution
from ..reliability.systems import LimitState, Part, System, prepare, require_margin
from ..reliability.variables.base import take
from ..reliability.variables.conditional import Conditional, resolved, with_ancestors
from ..reliability.variables.nataf import HOW_TO_PAIR
from ..reliability.variables.parameters import as_variable
from .applied_error import AppliedError
from .limit_state import (
    BaseLimitState,
    Correlation,
    Variables,
    VariableSet,
    about_one,
    require_theta,
    unused_names,
    with_smooth_parts,
)
from .posteriors import Posteriors
from .safeguards.fitness import checks_of
from .situation_values import InputReader, Labels
from .theta import THETA, is_theta
from .turkstra import load_cases

WEIGHT = "weight"
#: Φ(−8) is under 10⁻¹⁵. No code asks for so small a pf, so a larger β is a slip.
_LARGEST_BETA = 8.0
#: What a caller may give as a variable. A frozen SciPy distribution is accepted too.
VariableLike = Distribution | ArrayLike


def require_between(value: object, name: str, low: float = -math.inf, high: float = math.inf) -> None:
    """Refuse the argument `name` unless it is a number strictly between `low` and `high`."""
    if isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high:
        return
    bounds = [f" {word} {bound:g}" for word, bound in (("above", low), ("below", high)) if math.isfinite(bound)]
    raise InputError(f"{name} is {value!r:.60}", remedy=f"Give a finite number{' and'.join(bounds)}.")


def require_beta(value: float, name: str, low: float = -math.inf) -> None:
    """Refuse the argument `name` unless it is a reliability index above `low` that can be aimed at."""
    require_between(value, name, low)
    if abs(value) > _LARGEST_BETA:
        raise InputError(
            f"{name} is {value:g}", remedy=f"Give a reliability index no further out than {_LARGEST_BETA:g}."
        )


def by_name(given: Mapping[str, Any] | None, place: str) -> dict[str, Any]:
    """An argument that maps names to values, as a dict. The columns of a DataFrame serve too."""
    if given is None:
        return {}
    if not hasattr(given, "keys"):
        raise InputError(f"{given!r:.60} has no names", place=place, remedy='Give a dict, as in {"name": value}.')
    return dict(given)


def require_untaken(names: Iterable[str], taken: Collection[str], by: str, *, place: str) -> None:
    for name in names:
        if name in taken:
            raise InputError(f"the name {name!r} is already taken by {by}", place=place, remedy="Rename one of them.")


@dataclass(frozen=True)
class GivenVariables(VariableSet):
    """`values` has the columns of the situations and the variables. `weights` has one for each situation.

    `labels` has the columns of the situations that are text.
    """

    values: Variables
    accompanying: Variables
    weights: Floats
    labels: Labels = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        variables: Mapping[str, VariableLike] | None,
        situations: Mapping[str, ArrayLike] | None,
        accompanying: Mapping[str, VariableLike] | None,
    ) -> "GivenVariables":
        """From the arguments of these names, which `DesignCheck` describes."""
        table = by_name(situations, "situations")
        labels = {name: np.array(each, dtype=str, ndmin=1) for name, each in table.items() if _is_text(name, each)}
        columns = _checked({name: each for name, each in table.items() if name not in labels}, "situations")
        main = _checked(variables, "variables")
        companions = _checked(accompanying, "accompanying")
        require_untaken(main, table, "situations", place="variables")
        for name, column in columns.items():
            if isinstance(column, Distribution):
                raise InputError(f"{name} is a distribution", place="situations", remedy="Move it to variables.")
        for name in companions:
            _require_random(name, main, place="accompanying")
        count = _count_situations([*columns.items(), *labels.items(), *main.items(), *companions.items()])
        weights = np.broadcast_to(np.asarray(columns.pop(WEIGHT, 1.0)), count)
        if (weights <= 0).any():
            raise InputError(
                f"the weight of situation {weights.argmin() + 1} is {weights.min():g}",
                place="situations",
                remedy="Give it a positive weight, or leave it out.",
            )
        labels = {name: np.broadcast_to(each, count) for name, each in labels.items()}
        return cls({**columns, **main}, companions, weights / weights.sum(), labels)

    def only(self, names: Iterable[str]) -> "GivenVariables":
        """Those with these `names`, and whatever their parameters depend on, whichever load leads."""
        wanted: set[str] = set()
        reached = set(names)
        while reached != wanted:
            wanted = reached
            reached = with_ancestors(with_ancestors(wanted, self.values), self.accompanying)
        return replace(
            self,
            values={name: value for name, value in self.values.items() if name in wanted},
            accompanying={name: value for name, value in self.accompanying.items() if name in wanted},
        )

    @property
    def random(self) -> list[str]:
        return [name for name, value in self.values.items() if isinstance(value, Distribution)]

    @property
    def parameter_names(self) -> list[str]:
        variables = (*self.values.values(), *self.accompanying.values())
        return [name for each in variables if isinstance(each, Conditional) for name in each.parents]

    @property
    def positive(self) -> set[str]:
        """The names whose value is never negative, whichever load leads."""
        signed = set()
        for name, value in (*self.values.items(), *self.accompanying.items()):
            if isinstance(value, Conditional) or not np.all(
                value.quantile(0.0) >= 0 if isinstance(value, Distribution) else value > 0
            ):
                signed.add(name)
        return set(self.values) - signed

    @property
    def situations(self) -> int:
        return _count_situations([*self.values.items(), *self.accompanying.items()])

    def cases(self, rows: Ints | None = None, /, **free: Floats) -> Sequence[Variables]:
        def in_rows(variables: Variables) -> Variables:
            return variables if rows is None else {name: take(value, rows) for name, value in variables.items()}

        return [resolved(case) for case in load_cases({**in_rows(self.values), **free}, in_rows(self.accompanying))]


def _is_text(name: str, column: object) -> bool:
    """Whether a column of the situations holds labels. Text that is all numbers, as a file may give it, does not."""
    cells = np.asarray(column, dtype=object)
    if name == WEIGHT or cells.ndim > 1 or not all(isinstance(cell, str) for cell in cells.flat):
        return False
    try:
        cells.astype(float)
    except ValueError:
        return True
    return False


def _checked(given: Mapping[str, VariableLike] | None, place: str) -> dict[str, Distribution | Floats | float]:
    with located(place):
        return {name: as_variable(name, value) for name, value in by_name(given, place).items()}


def _require_random(name: str, variables: Variables, *, place: str) -> None:
    random = [each for each, value in variables.items() if isinstance(value, Distribution)]
    if name not in random:
        raise InputError(f"{name!r} is not a distribution in variables", place=place, remedy=suggest(name, random))


def _count_situations(variables: Iterable[tuple[str, VariableLike]]) -> int:
    """The length that all the lists share. A single value holds in every situation."""
    names_by_length: dict[int, str] = {}
    for name, value in variables:
        shape = value.shape if isinstance(value, Distribution) else np.shape(value)
        if shape and shape[0] > 1:
            names_by_length.setdefault(shape[0], name)
    if len(names_by_length) > 1:
        lengths = ", ".join(f"{name} has {length}" for length, name in names_by_length.items())
        raise InputError(
            f"the lists differ in their number of values: {lengths}",
            place="situations",
            remedy="Give each one value, or one for each situation. Lists are not combined into a grid.",
        )
    count = max(names_by_length, default=1)
    limits.require_at_most(count, limits.SITUATIONS, "situations")
    return count


class GivenInputs(InputReader):
    """Reads the inputs of the tests from the variables `given` and the names that are `free`."""

    def __init__(self, given: GivenVariables, free: Collection[str]) -> None:
        self._given, self.labels = given, given.labels
        self._known = [*given.values, *given.labels, *free]

    def formula(self, input: str) -> Formula | None:
        try:
            formula = Formula(input)
            formula.require(self._known)
        except InputError:  # it has no value here, or a name that no formula can hold
            return None
        return formula

    def variables(self, names: Iterable[str], free: Iterable[str]) -> VariableSet:
        return self._given.only(names)


class GivenLimitState(BaseLimitState):
    """`g` over the variables `given`, the names in `free`, and a θ for each of the `posteriors`.

    Those of the free names that are in `positive` are never negative. `also` are further variables to keep although g
    may not use them, and `seed` is for the checks of the posteriors.
    """

    def __init__(
        self,
        g: LimitState,
        given: GivenVariables,
        posteriors: Posteriors,
        *,
        correlation: Correlation,
        free: Collection[str],
        seed: int,
        positive: Collection[str] = (),
        also: Collection[str] = (),
    ) -> None:
        require_untaken(given.values, posteriors, "the posterior", place="variables")
        self._given = given.only(name for name in given.values if name not in free)
        with located("g"):
            part = compile_g(g, self._given, [*free, *posteriors], positive=[*positive, *posteriors])
            for name in posteriors:
                require_theta(part.names, "result", theta=name)
        require_correlation(correlation, given)
        reader, errors = GivenInputs(self._given, free), {}
        for name, each in posteriors.items():
            trends, model = checks_of(each, seed).trends, name.partition(".")[2]
            errors[name] = AppliedError(each.tests, each.model, reader, tuple(free), each, trends, model)
        super().__init__(
            part,
            self._given.only([*part.names, *also, *(name for each in errors.values() for name in each.random_names)]),
            errors=errors,
            correlation=correlation,
            place="g",
            correlation_place="correlation",
        )
        used = {*self.depends_on, *also}
        self.input_caveats = tuple(unused_names([name for name in self._given.values if name not in used]))
        for name, each in posteriors.items():
            self.input_caveats += tuple(about_one(name, one) for one in (*each.caveats, *checks_of(each, seed).caveats))


def compile_g(g: LimitState, given: GivenVariables, supplied: Collection[str], *, positive: Collection[str]) -> Part:
    """`g` parsed and checked. It may use the variables `given`, and the names whose values are `supplied` later."""
    known = [*given.values, *supplied]
    if isinstance(g, System):
        return System(
            g.kind, {name: compile_g(part, given, supplied, positive=positive) for name, part in g.parts.items()}
        )
    if not isinstance(g, str | Formula):
        return prepare(g, known)
    formula = Formula(g, place="g") if isinstance(g, str) else g
    if THETA in formula.names and THETA not in known:
        raise InputError(
            f"unknown name {THETA!r}", remedy=f"It is the error of a model: give a posterior, or {THETA} in variables."
        )
    for name in (name for name in formula.names if is_theta(name) and name not in known):
        model = name.partition(".")[2]
        raise InputError(
            f"unknown name {name!r}", remedy=f'Give its posterior by name, as in {{"{model}": posterior}}.'
        )
    for name in (name for name in formula.names if name in given.labels):
        raise InputError(f"{name} is text, so g cannot use it", remedy="Give it numbers under situations.")
    formula.require(known)
    require_margin(formula)
    return with_smooth_parts(formula, {*given.positive, *positive}, given.random)


def errors_named_in(g: LimitState) -> list[str]:
    """Each model error that the formulas of `g` use."""
    if isinstance(g, System):
        return [name for part in g.parts.values() for name in errors_named_in(part)]
    formula = Formula(g, place="g") if isinstance(g, str) else g
    return list(filter(is_theta, formula.names)) if isinstance(formula, Formula) else []


def require_correlation(correlation: Correlation, given: GivenVariables) -> None:
    """Refuse a pair that does not name two random variables, as it would otherwise be dropped without a word."""
    for pair in correlation:
        if isinstance(pair, str) or not isinstance(pair, Sequence) or len(pair) != 3:
            raise InputError(f"{pair!r:.60} is not a pair", place="correlation", remedy=HOW_TO_PAIR)
        for name in pair[:2]:
            _require_random(name, given.values, place="correlation")
