"""Variables whose parameters are formulas of other variables, and the order in which such variables are drawn.

Each still has one standard normal value of its own. Its parents are drawn first, and that value is then mapped through
the distribution that they give it (Rosenblatt 1952).
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, NoReturn, Self

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, located
from ...core.formula import Formula
from ...core.words import briefly_listed
from .base import Distribution, Rows, take
from .parameters import OutOfRange

#: Each parent is tried this far to both sides, in standard deviations. A parameter that is invalid there is so with a
#: probability of 3 × 10⁻⁵, which would stop any simulation.
_TRIED_U = 4.0


@dataclass(frozen=True, eq=False)
class Conditional(Distribution):
    """`build` makes the distribution from the values of `inputs`, some of which are formulas of other variables.

    It has no marginal distribution here, so it refuses to give a value on its own. Once `resolved` has set it among
    its parents, its moments are those of `typical`, which it is while the parents are at their means.
    """

    inputs: Mapping[str, Any]
    build: Callable[[Mapping[str, Any]], Distribution]
    #: Where it was written, for error messages.
    place: str = ""
    typical: Distribution | None = None
    #: What `moved` has added to its mean and its standard deviation, whatever its parents are.
    moves: tuple[tuple[float, float], ...] = ()

    @property
    def parents(self) -> tuple[str, ...]:
        formulas = (each for each in self.inputs.values() if isinstance(each, Formula))
        return tuple(dict.fromkeys(name for formula in formulas for name in formula.names))

    def _alone(self) -> NoReturn:
        raise InputError(
            f"this variable depends on {briefly_listed(self.parents)}, so it has no distribution of its own",
            remedy="Put it in a Problem with its parents, and use problem.physical.",
        )

    def _from_standard(self, u: Floats) -> Any:
        self._alone()

    def _to_standard(self, x: Floats) -> Any:
        self._alone()

    def _moments(self) -> tuple[Any, Any]:
        typical = self.typical or self._alone()
        return typical.mean, typical.std

    @property
    def discrete(self) -> bool:
        return self.typical is not None and self.typical.discrete

    @property
    def piecewise(self) -> bool:
        return self.typical is not None and self.typical.piecewise

    def _batched(self) -> dict[str, Any]:
        every = {**self.inputs, "typical": self.typical}
        return {key: each for key, each in every.items() if isinstance(each, np.ndarray | Distribution) and each.shape}

    def take(self, rows: Rows) -> Self:
        if not self.shape:
            return self
        inputs = {key: take(each, rows) for key, each in self.inputs.items()}
        return replace(self, inputs=inputs, typical=take(self.typical, rows))

    def moved(self, mean_by: float, std_by: float) -> Distribution:
        return replace(self, moves=(*self.moves, (mean_by, std_by)))

    def given(self, values: Mapping[str, Any]) -> Distribution:
        """The distribution when the parents have these `values`, one for each situation."""
        return self._built(self._numbers(values))

    def _numbers(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {key: each.evaluate(values) if isinstance(each, Formula) else each for key, each in self.inputs.items()}

    def _built(self, numbers: Mapping[str, Any]) -> Distribution:
        made = self.build(numbers)
        for mean_by, std_by in self.moves:
            made = made.moved(mean_by, std_by)
        return made

    def drawn(self, z: Any, values: Mapping[str, Any]) -> Floats:
        """Its values at the points `z`, where the parents have these `values`. It is NaN where those are invalid."""
        numbers = self._numbers(values)
        shape = np.broadcast_shapes(np.shape(z), *map(_shape, numbers.values()))
        points, x = np.broadcast_to(z, shape).ravel(), np.full(shape, np.nan)
        kept = np.arange(x.size)
        while kept.size:  # Each check that fails leaves out the points that it refuses.
            try:
                made = self._built({key: _at_points(each, shape, kept) for key, each in numbers.items()})
            except OutOfRange as error:
                kept = kept[np.broadcast_to(error.valid, kept.shape)]
                continue
            x.reshape(-1)[kept] = made.from_standard(points[kept])
            break
        return x

    def fault(self, name: str, point: Mapping[str, Any]) -> OutOfRange | None:
        """The error for this variable, called `name`, if its parents' values at one `point` leave it invalid."""
        try:
            self.given(point)
        except OutOfRange as error:
            shown = ", ".join(f"{parent} = {float(point[parent]):.4g}" for parent in self.parents)
            error.cause = f"{name} has no distribution when {shown}: {error.cause}"
            error.place = error.place or self.place
            error.remedy = (
                "Keep that parameter in range: make what it depends on lognormal, or give it lower and upper."
            )
            return error
        return None


def _shape(number: Any) -> tuple[int, ...]:
    return number.shape if isinstance(number, Distribution) else np.shape(number)


def _at_points(number: Any, shape: tuple[int, ...], kept: Ints) -> Any:
    """An input at the `kept` points of a flattened array of this `shape`."""
    if not _shape(number):
        return number
    if isinstance(number, Distribution):
        return number.take(kept % shape[-1])
    return np.broadcast_to(number, shape).ravel()[kept]


def typical(variable: Any) -> Any:
    """A variable that can give values on its own: a conditional one as it is with its parents at their means."""
    return (variable.typical or variable) if isinstance(variable, Conditional) else variable


def with_ancestors(names: Iterable[str], variables: Mapping[str, Any]) -> set[str]:
    """The `names`, and every name that their parameters depend on, however indirectly."""
    found, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += variable.parents if isinstance(variable := variables.get(name), Conditional) else ()
    return found


def drawing_order(variables: Mapping[str, Any]) -> tuple[str, ...]:
    """The names of the conditional variables, with parents before their children."""
    parents = {name: each.parents for name, each in variables.items() if isinstance(each, Conditional)}
    if not parents:
        return ()
    try:
        return tuple(name for name in TopologicalSorter(parents).static_order() if name in parents)
    except CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(
            f"the parameters go round in a circle: {' depends on '.join(circle)}",
            place=variables[circle[0]].place,
            remedy="Break it: give one of these variables parameters that do not depend on the others.",
        ) from None


def values_at(variables: Mapping[str, Any], z: Mapping[str, Any], order: tuple[str, ...]) -> dict[str, Any]:
    """Every variable and constant, with each random variable at its point in `z`. `order` is the `drawing_order`."""
    values = {**variables, **{name: variables[name].from_standard(z[name]) for name in z if name not in order}}
    for name in order:
        values[name] = variables[name].drawn(z[name], values)
    return values


def resolved(variables: Mapping[str, Any]) -> dict[str, Any]:
    """The variables, with each conditional one checked. One that depends on constants alone becomes a plain one."""
    found = dict(variables)
    for name in drawing_order(variables):
        variable: Conditional = found[name]
        with located(variable.place or name):
            for formula in (each for each in variable.inputs.values() if isinstance(each, Formula)):
                formula.require(variables)
            parents = {parent: found[parent] for parent in variable.parents}
            if not any(isinstance(parent, Distribution) for parent in parents.values()):
                found[name] = variable.given(parents)
                continue
            _require_valid_draws(name, found)
            found[name] = replace(variable, typical=_at_centre(variable, parents))
    return found


def _at_centre(variable: Conditional, parents: Mapping[str, Any]) -> Distribution:
    """The distribution with its parents at their means, or at their medians if a mean is no valid parameter."""
    random = {name: typical(each) for name, each in parents.items() if isinstance(each, Distribution)}
    try:
        return variable.given({**parents, **{name: each.mean for name, each in random.items()}})
    except OutOfRange:
        return variable.given({**parents, **{name: each.quantile(0.5) for name, each in random.items()}})


def _require_valid_draws(name: str, variables: Mapping[str, Any]) -> None:
    """Refuse a variable that is invalid at the medians of its ancestors, or with any one of them far out."""
    related = with_ancestors([name], variables)
    family = {each: value for each, value in variables.items() if each in related}
    random = [each for each, value in family.items() if isinstance(value, Distribution)]
    axes = _TRIED_U * np.eye(len(random))
    points = np.hstack([np.zeros((len(random), 1)), axes, -axes])[:, :, None]
    values = values_at(family, dict(zip(random, points, strict=True)), drawing_order(family))
    if (invalid := np.isnan(values[name])).any():
        at = np.unravel_index(invalid.argmax(), invalid.shape)
        point = {each: np.broadcast_to(value, invalid.shape)[at] for each, value in values.items()}
        if fault := family[name].take(int(at[1])).fault(name, point):
            raise fault
