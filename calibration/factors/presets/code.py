"""What a preset holds, and the sections of a study that it stands for.

A preset is written in the terms of a study file, so that a study can override any part. No standard's own text was
consulted, so every value carries its source and a status:

- "seen": read in a secondary source;
- "unconfirmed": recalled, and to be checked against the standard;
- "assumed": frpcal's own choice.

Nominal loads sum to one, and `share` is the variable loads' part of that sum.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ....core.caveats import MODERATE, Caveat
from ....core.errors import InputError, suggest
from ....core.symbols import symbol
from ....core.words import listed
from ....reliability import Distribution, distribution
from ...reference_period import in_years

SHARE = "share"
_PARTS = "These are parts of the variable load alone, and share sets the dead load's part."

Status = Literal["seen", "unconfirmed", "assumed"]
Parts = Mapping[str, float]
#: The column of the situations that names the variable load on each member of a portfolio.
CARRIED = "variable_load"


class Portfolio(dict[str, float]):
    """The weights of members that each carry one variable load. Any other `Parts` are of the load on one member."""

    def axis(self) -> list[dict[str, Any]]:
        """An axis of the situations. For each load, a column is 1 where the member carries it, and otherwise 0."""
        return [
            {"name": name, **{carries(each): float(each == name) for each in self}, "weight": weight}
            for name, weight in self.items()
        ]

    def crossed(self, situations: Mapping[str, ArrayLike]) -> dict[str, Any]:
        """A table with each row of `situations` once for each load."""
        columns = dict(zip(situations, np.broadcast_arrays(*map(np.atleast_1d, situations.values())), strict=True))
        count = max(map(len, columns.values()), default=1)
        table = {name: np.repeat(each, len(self)) for name, each in columns.items()}
        table |= {carries(name): np.tile([float(each == name) for each in self], count) for name in self}
        return table | {"weight": table.get("weight", 1.0) * np.tile(list(self.values()), count)}


def carries(load: str) -> str:
    return f"carries_{load}"


@dataclass(frozen=True)
class Basis:
    """Where the study key `key` gets its value in a preset. What no key holds is said in `text`."""

    key: str
    source: str
    status: Status
    text: str | None = None

    @property
    def name(self) -> str:
        """The last part of the key, which names the variable or the factor."""
        return self.key.rpartition(".")[2]


@dataclass(frozen=True)
class VariableLoad:
    """`effect` is its random effect as a multiple of the nominal one, in terms of its `variables`.

    Of those, `maximum` is the one that is the largest value over the reference period.
    """

    effect: str
    maximum: str
    variables: Mapping[str, Any]
    factors: Mapping[str, float]
    basis: tuple[Basis, ...]


@dataclass(frozen=True)
class Code:
    """`size` writes the design check for the given parts of the variable load. The first of `loads` is the default.

    The loads and the target are for `reference_period`, in years. `factors_on` gives the load factors that go with each
    variable, the main one first. `notes` has what to know before changing a factor, by that factor's name.
    """

    title: str
    target_beta: float
    reference_period: float
    resistance_factor: str
    factors: Mapping[str, float]
    permanent: str
    variables: Mapping[str, Any]
    loads: Mapping[str, VariableLoad]
    size: Callable[[Parts], str]
    factors_on: Mapping[str, tuple[str, ...]]
    basis: tuple[Basis, ...]
    notes: Mapping[str, str] = field(default_factory=dict)
    shares: tuple[float, ...] = (0.25, 0.5, 0.75)

    @property
    def divides(self) -> bool:
        """Whether the size is the load divided by the resistance factor, as by φ, and not multiplied, as by γ_M."""
        return self.resistance_factor == "phi"

    def is_its_limit_state(self, g: str) -> bool:
        """Whether `g` is written as `expand` writes it, for whichever resistance and variable loads."""
        before, _, after = self.permanent.partition("{variable}")
        return g.startswith("z * (") and f") - {before}" in g and g.endswith(after)

    def note_on(self, factor: str) -> str:
        """The note on a factor, if it has one, to follow a sentence."""
        return f" {self.notes[factor]}" if factor in self.notes else ""

    @property
    def misplaced_factors(self) -> dict[str, str]:
        """The remedy for each factor that is rightly spelt, but that the preset's size may have no use for."""
        other = "gamma_M" if self.divides else "phi"
        remedies = {other: f"This code's factor is {self.resistance_factor}, which is 1 / {other}."}
        for name, load in self.loads.items():
            main, *companions = self.factors_on[load.maximum]
            remedies[main] = f"Give {name} its part of the variable load in loads."
            remedies |= dict.fromkeys(companions, f"It applies only where loads has {name} and another load.")
        return remedies

    def expand(self, resistance: str, parts: Parts | None = None) -> tuple[dict[str, Any], tuple[Basis, ...]]:
        """The sections of a study that this preset stands for, and where their values come from."""
        parts = parts or {next(iter(self.loads)): 1.0}
        for name in parts:
            if name not in self.loads:
                raise InputError(
                    f"{self.title} has no variable load {name!r}", remedy=f"{suggest(name, self.loads)} {_PARTS}"
                )
        is_portfolio = isinstance(parts, Portfolio)
        if not math.isclose(total := sum(parts.values()), 1.0, abs_tol=1e-6):
            what, note = ("weights", "") if is_portfolio else ("parts", f" {_PARTS}")
            raise InputError(f"the {what} sum to {total:g}", remedy=f"Make them sum to 1.{note}")
        loads = [self.loads[name] for name in parts]
        variables, all_factors = dict(self.variables), dict(self.factors)
        for load in loads:
            variables |= load.variables
            all_factors |= load.factors
        if len(loads) == 1 or is_portfolio:  # a load that acts alone never accompanies another
            variables = {name: _without(spec, "accompanying") for name, spec in variables.items()}
        size = self.size(parts)
        variable = weighted_sum({self.loads[name].effect: part for name, part in parts.items()})
        if is_portfolio:
            size = self._size_of_each(parts)
            variable = f"({' + '.join(f'{carries(name)} * {self.loads[name].effect}' for name in parts)})"
        factors = {name: value for name, value in all_factors.items() if name in size}
        sections = {
            "situations": {"share": list(self.shares)},
            "variables": variables,
            "design": {
                "target_beta": self.target_beta,
                "factors": factors,
                "free": [self.resistance_factor],
                "size": size,
            },
            "limit_state": {"g": f"z * ({resistance}) - " + self.permanent.format(variable=variable)},
        }
        shares = Basis("situations.share", "a spread of load ratios, equally weighted", "assumed")
        period = Basis(
            "design.reference_period",
            f"the load models of the preset for {self.title}",
            "seen",
            f"The reference period is {in_years(self.reference_period)}: the preset's variable loads are maxima over "
            "that time, and β is for that time.",
        )
        acting = Basis("design.loads", "the study's choice", "assumed", loads_in_words(parts))
        bases = (period, *self.basis, shares, *(basis for load in loads for basis in load.basis))
        return sections, (*bases, acting) if len(parts) > 1 else bases

    def _size_of_each(self, loads: Iterable[str]) -> str:
        """The size of a member that carries just one of the `loads`, with the factor on the resistance outermost."""
        before, after = ("", " / phi") if self.divides else (f"{self.resistance_factor} * ", "")
        effects = {name: self.size({name: 1.0}).removeprefix(before).removesuffix(after) for name in loads}
        if len(set(effects.values())) == 1:
            return f"{before}{effects.popitem()[1]}{after}"
        return f"{before}({' + '.join(f'{carries(name)} * {effect}' for name, effect in effects.items())}){after}"


def loads_in_words(parts: Parts) -> str:
    """Whether several variable loads act on different members or on the same one, since the two are easily confused."""
    shares = listed(f"{100 * part:.4g} % {name}" for name, part in parts.items())
    if isinstance(parts, Portfolio):
        return f"Each member carries one variable load, and the members are weighted as a portfolio: {shares}."
    return (
        f"Every member carries all the variable loads together, split as {shares}. For members that each carry one of "
        "them, give these numbers as portfolio in place of loads."
    )


def distributions(
    specs: Mapping[str, Any], *, without: Collection[str]
) -> tuple[dict[str, Distribution | float], dict[str, Distribution]]:
    """A preset's variables, less those named in `without`, and the accompanying distributions of its loads."""
    variables: dict[str, Distribution | float] = {}
    accompanying = {}
    for name, spec in specs.items():
        if name in without:
            continue
        variables[name] = _distribution(spec) if isinstance(spec, dict) else spec
        if isinstance(spec, dict) and "accompanying" in spec:
            accompanying[name] = _distribution(spec["accompanying"])
    return variables, accompanying


def _distribution(spec: Mapping[str, Any]) -> Distribution:
    return distribution(spec["dist"], **_without(spec, "dist", "description", "accompanying"))


def require_own_names(resistance_names: Iterable[str], sections: Mapping[str, Any]) -> None:
    """Naming a preset's load replaces it, so a variable of the resistance with such a name would become the load."""
    for name in resistance_names:
        if name in sections["variables"] or name in sections["design"]["factors"]:
            raise InputError(
                f"the resistance uses {name!r}, which the preset has for a load or a factor",
                remedy="Rename your variable.",
            )


def require_share(share: ArrayLike | None) -> None:
    """A preset reads `share` as a fraction. Past 1, it would make the dead load negative."""
    meaning = "the variable loads' part of the whole nominal load"
    if share is None:
        raise InputError(f"the preset needs share, {meaning}", remedy="Add share = [0.25, 0.5, 0.75].")
    values = np.atleast_1d(np.asarray(share, dtype=float))
    wrong = values[~((values >= 0) & (values <= 1))]
    if wrong.size:
        remedy = f"It is {meaning}, L / (D + L), from 0 to 1. A ratio L / D of 3 is a share of 0.75, and so is 75 %."
        raise InputError(f"share is {wrong[0]:g}", remedy=remedy)


def unconfirmed(basis: Iterable[Basis]) -> Iterator[Caveat]:
    """The caveat on those of a preset's values that were only recalled."""
    if recalled := [symbol(each.name) for each in basis if each.status == "unconfirmed"]:
        message = (
            f"The preset's {', '.join(recalled)} could not be confirmed in a source. Check against the standard or its "
            "calibration report, and state any value that differs."
        )
        yield Caveat("preset_unconfirmed", message, MODERATE)


def _without(spec: Any, *keys: str) -> Any:
    """A distribution's table without some keys. A constant stays as it is."""
    return {key: value for key, value in spec.items() if key not in keys} if isinstance(spec, dict) else spec


def weighted_sum(terms: Parts) -> str:
    """The formula for the sum of each term times its part."""
    text = " + ".join(term if part == 1 else f"{part:.10g} * {term}" for term, part in terms.items())
    return f"({text})" if len(terms) > 1 else text


def governing(combinations: list[str]) -> str:
    """The formula for the load combination that governs."""
    return f"max({', '.join(combinations)})" if len(combinations) > 1 else f"({combinations[0]})"


def random_variable(dist: str, mean: float, cov: float, description: str, **more: Any) -> dict[str, Any]:
    """A distribution's table, as a study would write it."""
    return {"dist": dist, "mean": mean, "cov": cov, "description": description, **more}
