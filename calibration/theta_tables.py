"""Distributions of θ, tabulated for a batch of design situations, and the random variables that they become.

Where an input of θ is random, θ is conditional on it: the table is shifted and stretched as the mean and the standard
deviation of ln θ are between that input's mean and its sampled value.

Where modes of failure compete, each has a variable of its own, which is its θ times its predicted capacity over that of
the weakest mode. The least of these takes the place of θ, so θ × min(A, B) becomes min(θ_A × A, θ_B × B). The modes
share all of their error except the scatter within a series.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.formula import Formula
from ..core.formula.tree import Apply, Name, Node, substituted
from ..reliability import Distribution, distribution
from ..reliability.python_limit_state import Function
from ..reliability.systems import Part, System
from ..reliability.variables.conditional import Conditional
from ..reliability.variables.tabulated import Tabulated
from .theta import ALL_MODES, LEVELS, Theta, part_of_theta, theta_variable
from .theta_conditions import ModeInputs, ThetaConditions

#: A mode that is this many times as strong as the weakest, or whose capacity is undefined, cannot govern.
_LARGEST_EXCESS = 1e3
#: ln θ is moved by no more than this, so that θ stays finite however far out an input lies.
_LARGEST_SHIFT = 100.0
_MEDIAN = len(LEVELS) // 2


class _ModeTables(NamedTuple):
    """The arrays of one mode, with the variants on their first axis and the conditions on their second.

    `own_share` is the share of the variance of ln θ that lies within a series. `changes` has, for the nodes of all
    the random inputs in turn, the change in the mean of ln θ and in ln of its standard deviation.
    """

    log_theta: Floats
    own_share: Floats
    changes: Floats


@dataclass(frozen=True, eq=False)
class ThetaTables:
    """K variants of one model error, such as the draws of its posterior, in the `conditions` of a batch."""

    conditions: ThetaConditions
    modes: tuple[_ModeTables, ...]

    @classmethod
    def of(cls, thetas: Sequence[Theta], conditions: ThetaConditions) -> "ThetaTables":
        """Each of `thetas` is one variant, or several."""
        return cls.joined(
            [cls(conditions, tuple(_tabulate(each, mode) for mode in conditions.modes)) for each in thetas]
        )

    @classmethod
    def joined(cls, tables: Sequence["ThetaTables"]) -> "ThetaTables":
        """The variants of all these tables, which must be for the same conditions."""
        by_mode = zip(*(each.modes for each in tables), strict=True)
        modes = tuple(_ModeTables(*map(np.concatenate, zip(*mode, strict=True))) for mode in by_mode)
        return cls(tables[0].conditions, modes)

    def __len__(self) -> int:
        return len(self.modes[0].log_theta)

    @property
    def median(self) -> float:
        """The geometric mean, over the situations and the modes, of the median of θ."""
        return float(np.exp(np.mean([mode.log_theta[:, self.conditions.index, _MEDIAN] for mode in self.modes])))

    def take(self, variants: Ints) -> "ThetaTables":
        """Some of the variants. A single one stands for them all."""
        if len(self) == 1:
            return self
        return replace(self, modes=tuple(_ModeTables(*(each[variants] for each in mode)) for mode in self.modes))

    def variables(self, name: str, variants: Ints, rows: Ints) -> dict[str, Distribution]:
        """The variables behind the error `name`, in a batch that takes these `rows` under these `variants`."""
        conditions, count = self.conditions, self.modes[0].log_theta.shape[1]
        positions = variants % len(self) * count + conditions.index[rows % len(conditions.index)]
        wanted, index = np.unique(positions, return_inverse=True)
        shared = {part_of_theta(name, ALL_MODES): distribution("normal", mean=0, std=1)} if len(self.modes) > 1 else {}
        variables: dict[str, Distribution] = dict(shared)
        for mode, tables in zip(conditions.modes, self.modes, strict=True):
            tables = _ModeTables(*(each[wanted // count, wanted % count] for each in tables))
            table = theta_variable(tables.log_theta, index)
            if not (shared or mode.random):
                return {name: table}
            parents = {each: Formula("0").part(Name(each)) for each in (*conditions.parents, *shared)}
            given = _GivenInputs(conditions, mode, tables, wanted % count, next(iter(shared), None))
            inputs = {_TABLE: index if len(wanted) > 1 else np.intp(0), **parents}
            variables[part_of_theta(name, mode.name) if shared else name] = Conditional(inputs, given)
        return variables


#: The tables of each error of a limit state, by its name there. Each has K variants, or one that stands for them all.
Tables = Mapping[str, ThetaTables]
#: Among the inputs of a conditional θ, this is the position of each row's table.
_TABLE = "[table]"


def variants_in(tables: Tables) -> int:
    return max(map(len, tables.values()), default=1)


def _tabulate(theta: Theta, mode: ModeInputs) -> _ModeTables:
    log_theta = theta.log_theta(LEVELS, mode.at)
    log_theta = log_theta.reshape(-1, *log_theta.shape[-2:])
    variants, count = log_theta.shape[:2]
    if not (mode.name or mode.random):
        return _ModeTables(log_theta, np.empty((variants, count, 0)), np.empty((variants, count, 0)))
    assert mode.at is not None
    points = [mode.at, *({**mode.at, each.input: node} for each in mode.random for node in each.nodes)]
    moments = [theta.moments({name: np.broadcast_to(each, count) for name, each in at.items()}) for at in points]
    mean, variance, within = np.moveaxis(np.reshape(moments, (len(points), variants, count, 3)), (3, 0), (0, 3))
    changes = np.stack([mean - mean[..., :1], np.log(variance / variance[..., :1]) / 2], axis=-1)
    return _ModeTables(log_theta, (within / variance)[..., 0], changes[:, :, 1:])


class _GivenInputs:
    """Gives the distribution of one mode's θ for sampled values of its parents. `at` is each table's condition."""

    def __init__(
        self, conditions: ThetaConditions, mode: ModeInputs, tables: _ModeTables, at: Ints, shared: str | None
    ) -> None:
        self._known, self._mode, self._tables, self._at, self._shared = conditions.known, mode, tables, at, shared
        self._table = Tabulated(LEVELS, tables.log_theta, np.arange(len(at)))

    def __call__(self, parents: Mapping[str, Any]) -> Distribution:
        mode, tables, rows = self._mode, self._tables, np.asarray(parents[_TABLE], dtype=np.intp)
        conditions = self._at[rows]
        values = {**{name: each[conditions] for name, each in self._known.items()}, **parents}
        shift = log_stretch = np.zeros(())
        first = 0
        for each in mode.random:
            weights = each.weights(values, conditions)
            nodes, first = slice(first, first + weights.shape[-1]), first + weights.shape[-1]
            changes = tables.changes[rows, nodes]
            change = weights @ changes if rows.ndim == 0 else np.einsum("...n,...nk->...k", weights, changes)
            shift, log_stretch = shift + change[..., 0], log_stretch + change[..., 1]
        stretch = np.exp(np.clip(log_stretch, -5, 5))
        shift = np.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT) + (1 - stretch) * tables.log_theta[rows, _MEDIAN]
        if self._shared is None or mode.excess is None:
            return _MovedTable(self._table.take(rows), np.zeros(()), np.ones(()), shift, stretch)
        excess = np.clip(np.nan_to_num(mode.excess.find(values), nan=_LARGEST_EXCESS), 1, _LARGEST_EXCESS)
        own = tables.own_share[rows]
        level = np.sqrt(1 - own) * parents[self._shared]
        return _MovedTable(self._table.take(rows), level, np.sqrt(own), shift + np.log(excess), stretch)


@dataclass(frozen=True, eq=False)
class _MovedTable(Distribution):
    """ln x = shift + stretch · ln(table), where the table is read at the standard normal value level + scale · u."""

    table: Tabulated
    level: Floats
    scale: Floats
    shift: Floats
    stretch: Floats

    def _from_standard(self, u: Floats) -> Any:
        log_table = np.log(self.table.from_standard(self.level + self.scale * u))
        return np.exp(np.clip(self.shift + self.stretch * log_table, -3 * _LARGEST_SHIFT, 3 * _LARGEST_SHIFT))

    def _to_standard(self, x: Floats) -> Any:
        return (self.table.to_standard(np.exp((np.log(x) - self.shift) / self.stretch)) - self.level) / self.scale

    def _moments(self) -> tuple[Any, Any]:
        return np.nan, np.nan


def with_modes(g: Part, written: Part, tables: Tables, *, is_margin: bool = True) -> Part:
    """The limit state `g`, in which each θ that has competing modes is the least of its variables.

    `written` is g before it was rearranged. A margin rises with θ, so it becomes a series system of the modes.
    """
    modes = {
        name: [mode.name for mode in each.conditions.modes] for name, each in tables.items() if len(each.modes) > 1
    }
    for theta, names in modes.items():
        written = _with_least(written, theta, {name: part_of_theta(theta, name) for name in names}, is_margin)
    return written if modes else g


def _with_least(g: Part, theta: str, variables: Mapping[str, str], is_margin: bool) -> Part:
    """`variables` has the name of each mode's variable, by the name of the mode."""
    if theta not in g.names:
        return g
    if isinstance(g, System):
        return System(g.kind, {name: _with_least(each, theta, variables, is_margin) for name, each in g.parts.items()})
    if isinstance(g, Function):
        names = [*(name for name in g.names if name != theta), *variables.values()]
        return Function(_OnLeastTheta(g.function, theta, tuple(variables.values()), g.text), names)

    def in_place_of_theta(other: Node, node: Node) -> Node | None:
        return other if node == Name(theta) else None

    def with_theta(other: Node) -> Formula:
        return g.part(substituted(g.tree, partial(in_place_of_theta, other)))

    if is_margin:
        return System("series", {mode: with_theta(Name(name)) for mode, name in variables.items()})
    return with_theta(Apply("min", tuple(map(Name, variables.values()))))


@dataclass(frozen=True)
class _OnLeastTheta:
    """Calls a user's function with the least of the `modes` as its argument `theta`."""

    function: Callable[..., Any]
    theta: str
    modes: tuple[str, ...]
    __name__: str

    def __call__(self, **values: Any) -> Any:
        least = reduce(np.minimum, [values.pop(name) for name in self.modes])
        return self.function(**values, **{self.theta: least})
