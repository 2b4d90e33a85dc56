"""A preset as a study or a caller has applied it, beside the preset as it stands."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....core.caveats import LARGE, MODERATE, SMALL, shortfall
from ....core.formula import Formula
from ....core.symbols import symbol
from ....reliability import Distribution
from ....reliability.variables.base import take
from ....reliability.variables.conditional import typical
from ...limit_state import Variables
from ...theta import THETA
from ...turkstra import load_cases
from .code import SHARE, Code, Parts, Portfolio, carries, distributions
from .notation import Notation
from .typical_member import SizedCheck

#: The effect of a change is measured on at most this many situations, spread over the table.
_MOST_MEASURED = 50
#: A value within this part of the preset's is the preset's, perhaps rounded.
_SAME = 0.005
#: Two distributions are compared at their medians, and at about the design value of a load.
_COMPARED_AT = (0.0, 3.0)


@dataclass(frozen=True, kw_only=True)
class PresetChoices:
    """What was asked of the preset `code`.

    `parts` splits the variable load, and `stated` names the variables and the factors that the user gave.
    `resistance` is the ratio of true to nominal. With `has_nominal`, frpcal formed it from the user's two resistances.
    With `states_period`, the user gave the reference period, and `code` has been converted to it.
    """

    code: Code
    parts: Parts | None
    resistance: str
    stated: Collection[str]
    has_nominal: bool = False
    states_period: bool = False


@dataclass(frozen=True, kw_only=True)
class AppliedPreset:
    """The design check that came of some `choices`.

    `cases` has its variables once for each of the loads in `leading`. `g` is None unless it is a single formula.
    `targets` has the target and the floor of β, by their keys, and remedies are written in `notation`. `places`
    says where names were given, and where the resistance was, for the sake of errors.
    """

    choices: PresetChoices
    size: Formula
    g: Formula | None
    cases: Sequence[Variables]
    leading: Sequence[str]
    weights: Floats
    factors: Mapping[str, float]
    free: Sequence[str]
    targets: Mapping[str, float | None]
    notation: Notation
    places: Mapping[str, str]

    @property
    def code(self) -> Code:
        return self.choices.code

    @cached_property
    def sections(self) -> dict[str, Any]:
        """The preset as it stands, for the same loads."""
        return self.code.expand(THETA, self.choices.parts)[0]

    @property
    def preset_factors(self) -> Mapping[str, float]:
        factors: Mapping[str, float] = self.sections["design"]["factors"]
        return factors

    @cached_property
    def preset_variables(self) -> tuple[Variables, Variables]:
        """The preset's variables, and the accompanying distributions of its loads."""
        return distributions(self.sections["variables"], without=())

    @cached_property
    def given(self) -> Variables:
        """The factors and the variables in use, with each load as it is when it leads."""
        leading = {name: case[name] for name, case in zip(self.leading, self.cases, strict=False)}
        return {**self.factors, **self.cases[0], **leading}

    @property
    def has_own_size(self) -> bool:
        return bool(self.size.text != self.sections["design"]["size"])

    @cached_property
    def has_own_g(self) -> bool:
        sections, _ = self.code.expand(self.choices.resistance, self.choices.parts)
        return self.g is None or bool(self.g.text != sections["limit_state"]["g"])

    @property
    def own_formulas(self) -> list[str]:
        """Which of the size and the limit state the user wrote."""
        return [name for name, own in (("size", self.has_own_size), ("limit state", self.has_own_g)) if own]

    def is_changed(self, name: str) -> bool:
        """Whether the user gave one of the preset's factors or variables another value, or a formula."""
        if name not in self.choices.stated:
            return False
        if name not in self.given:
            return not self.own_formulas
        own, preset = self.given[name], {**self.preset_factors, **self.preset_variables[0]}[name]
        return not all(np.allclose(_at(own, u), _at(preset, u), rtol=_SAME) for u in _COMPARED_AT)

    @cached_property
    def as_applied(self) -> SizedCheck | None:
        """The user's check, if its limit state lets the resistance be told from the load effect.

        Free load factors are at the preset's values, since where their search starts is of no account.
        """
        if self.g is None:
            return None
        count = len(self.weights)
        rows = np.unique(np.linspace(0, count - 1, _MOST_MEASURED).round().astype(np.intp))
        free = {name: self.preset_factors.get(name, 1.0) for name in self.free}
        unit = {self.code.resistance_factor: 1.0}
        cases = [{name: take(value, rows) for name, value in case.items() if name not in unit} for case in self.cases]
        weights = self.weights[rows] / self.weights[rows].sum()
        check = SizedCheck(self.size, self.g, cases, {**self.factors, **free, **unit}, weights)
        # A g such as R / S − 1 is linear in z too, but what it subtracts is not the load.
        return check if check.is_linear and (check.has_random_load or not self.has_own_g) else None

    @cached_property
    def as_it_stands(self) -> SizedCheck:
        """The preset's own check, in its own situations."""
        variables, companions = self.preset_variables
        situations = {SHARE: np.array(self.code.shares), "weight": np.ones(len(self.code.shares))}
        if isinstance(self.choices.parts, Portfolio):
            situations = self.choices.parts.crossed(situations)
        weights = situations.pop("weight")
        return SizedCheck(
            Formula(self.sections["design"]["size"]),
            Formula(self.sections["limit_state"]["g"]),
            load_cases({**variables, **situations}, companions),
            {**self.preset_factors, self.code.resistance_factor: 1.0},
            weights / weights.sum(),
        )

    @cached_property
    def at_own_shares(self) -> SizedCheck | None:
        """The preset's own check, at the user's values of share."""
        if self.as_applied is None or SHARE not in self.given:
            return None
        columns = [SHARE, *(map(carries, self.choices.parts) if isinstance(self.choices.parts, Portfolio) else ())]
        own = self.as_applied.values({})
        if not own.keys() >= set(columns):
            return None
        cases = [{**case, **{name: own[name] for name in columns}} for case in self.as_it_stands.cases]
        return replace(self.as_it_stands, cases=cases, weights=self.as_applied.weights)

    @cached_property
    def gain(self) -> float:
        """The design resistance with the user's loads, factors and formulas, over that with the preset's, or NaN."""
        return self.ratio(self.as_applied, self.at_own_shares or self.as_it_stands)

    def ratio(self, check: SizedCheck | None, other: SizedCheck | None) -> float:
        """A typical member's φ under one check over that under another. It is NaN if either is missing."""
        if check is None or other is None:
            return math.nan
        return check.typical_phi(self.code.target_beta) / other.typical_phi(self.code.target_beta)

    def effect(self, gain: float) -> str:
        """A `gain` in the design resistance, as words on the code's own factor: "raises φ by about 8 %"."""
        change = gain - 1 if self.code.divides else 1 / gain - 1
        verb = "raises" if change > 0 else "lowers"
        return f"{verb} {symbol(self.code.resistance_factor)} by about {abs(100 * change):.0f} %"


def risk_of(gain: float) -> float:
    """The risk in a `gain` that may be unearned. It is taken as large if the gain is unknown.

    A loss is on the safe side, but still answers another question than was meant, so it counts up to a moderate risk.
    """
    if not gain > 0:
        return LARGE
    return max(shortfall(gain, 1.0), min(1 - gain, MODERATE), SMALL)


def mean_of(value: Distribution | Floats | float) -> Floats:
    return np.atleast_1d(value.mean if isinstance(value, Distribution) else value)


def _at(value: Distribution | Floats | float, u: float) -> Floats:
    return np.asarray(typical(value).from_standard(u) if isinstance(value, Distribution) else value)
