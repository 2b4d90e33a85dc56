"""Whether the loads, their factors and the formulas of an applied preset still belong together."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....core.caveats import LARGE, MODERATE, Caveat
from ....core.errors import InputError
from ....core.symbols import symbol
from ....reliability import Distribution
from ...reference_period import in_years
from .applied import AppliedPreset, mean_of, risk_of
from .code import SHARE
from .review_target import annual_loads

#: No load's bias, and no factor, is this many times the preset's. A value in a unit or in per cent usually is.
_MOST_TIMES_PRESET = 3.0
#: No load's maximum has a CoV as large as this, and no CoV in per cent is smaller. Snow in a mild climate can pass 1.
_LARGEST_COV = 3.0
#: A change in the design resistance of less than this part is within about one step of a factor.
_NOTABLE = 0.05


def require_ratios(applied: AppliedPreset) -> None:
    """Refuse a load or a factor that is in a unit or in per cent, where the preset's formulas need a pure number."""
    for name, preset in {**applied.preset_factors, **applied.preset_variables[0]}.items():
        if name not in applied.choices.stated or name not in applied.given:
            continue
        value, place = applied.given[name], applied.places.get(name, "")
        mean, usual = mean_of(value), mean_of(preset)[0]
        # A load that is usually absent may have any CoV.
        std = value.std if isinstance(value, Distribution) and not value.piecewise else 0
        if np.all(mean > 0) and (cov := np.max(std / mean)) >= _LARGEST_COV:
            raise InputError(
                f"the CoV of {name} is {cov:.3g}", place=place, remedy="Give it as a fraction: 25 % is 0.25."
            )
        if applied.has_own_size:
            continue
        if isinstance(preset, Distribution):
            highest = _MOST_TIMES_PRESET * usual
            meaning = (
                f"the true load over the nominal one, with no unit. Divide by the nominal load, which {SHARE} sets"
            )
        else:
            highest = max(_MOST_TIMES_PRESET * usual if name in applied.preset_factors else 0, 1)
            meaning = "a pure number, and not in per cent"
        if (wrong := mean[(mean > highest) | (mean < 0)]).size:
            subject = f"the mean of {name}" if isinstance(value, Distribution) else name
            raise InputError(
                f"{subject} is {wrong[0]:.4g}, where the preset has {usual:.3g}",
                place=place,
                remedy=f"It is {meaning}.",
            )


def load_caveats(applied: AppliedPreset) -> Iterator[Caveat]:
    yield from _dropped_companions(applied)
    yield from _loads_left_out(applied)
    yield from _shares(applied)
    annual = annual_loads(applied)  # these have a caveat of their own
    unpaired = [*_factors_without_loads(applied), *_loads_without_factors(applied, annual)]
    yield from unpaired
    if applied.own_formulas:
        yield from _own_formulas(applied)
    elif not unpaired and not annual:
        yield from _lighter_loads(applied)


def _effect(applied: AppliedPreset) -> str:
    """What all the changes to the loads and the formulas do together, as a sentence, if it is enough to tell."""
    if not abs(applied.gain - 1) >= _NOTABLE / 5:
        return ""
    return f" For a typical member, what differs from the preset {applied.effect(applied.gain)}."


def _dropped_companions(applied: AppliedPreset) -> Iterator[Caveat]:
    for name in applied.preset_variables[1]:
        if isinstance(applied.given.get(name), Distribution) and name not in applied.leading:
            line = applied.notation.companion(name, applied.sections["variables"][name]["accompanying"])
            yield Caveat(
                "companion_dropped",
                f"Restating {name} dropped its accompanying distribution, so it is at its "
                f"{applied.code.reference_period:g}-year maximum even while another load leads, and β is too low."
                f"{_effect(applied)} To keep the preset's, add {line}.",
                risk_of(applied.gain),
            )


def _loads_left_out(applied: AppliedPreset) -> Iterator[Caveat]:
    """A load that the user has described, but that has no part of the variable load."""
    for load, model in applied.code.loads.items():
        names = {load, *model.variables, *model.factors} - {*applied.sections["variables"], *applied.preset_factors}
        idle = sorted(name for name in names if name in applied.choices.stated and name not in applied.given)
        if idle and model.maximum not in applied.sections["variables"] and not applied.own_formulas:
            yield Caveat(
                "load_left_out",
                f"{' and '.join(idle)} is given, but no {load} load acts on the member. Give {load} its part of the "
                "variable load in loads.",
                LARGE,
            )


def _shares(applied: AppliedPreset) -> Iterator[Caveat]:
    if (check := applied.at_own_shares) is None:
        return
    shares = mean_of(applied.given[SHARE])
    if shares.max() == 1 and shares.min() > 0:
        converted = [{**case, SHARE: mean_of(case[SHARE]) / (1 + mean_of(case[SHARE]))} for case in check.cases]
        yield Caveat(
            "share_as_ratio",
            "share = 1 is a member with no dead load at all, since share is L / (D + L). If ratios L / D were meant, "
            "give r / (1 + r) for each ratio r: 0.5 for 1.",
            risk_of(applied.ratio(check, replace(check, cases=converted))),
        )
    elif (gain := applied.ratio(check, applied.as_it_stands)) > 1 + _NOTABLE:
        span = " to ".join(dict.fromkeys(f"{each:g}" for each in (shares.min(), shares.max())))
        yield Caveat(
            "favourable_shares",
            f"The result holds only where the variable loads are {span} of the whole nominal load (share). For a "
            f"typical member, that {applied.effect(gain)}. For a factor of general use, add the preset's shares: "
            f"{', '.join(map(str, applied.code.shares))}.",
            risk_of(gain),
        )


def _factors_without_loads(applied: AppliedPreset) -> Iterator[Caveat]:
    for factor, preset in applied.preset_factors.items():
        loads = [
            name for name, factors in applied.code.factors_on.items() if factor in factors and name in applied.given
        ]
        if not loads or factor in applied.free or not applied.is_changed(factor):
            continue
        if any(name in applied.choices.stated for name in loads):
            continue
        line = applied.notation.variable(loads[-1], applied.sections["variables"][loads[-1]])
        yield Caveat(
            "load_factor_and_model",
            f"{symbol(factor)} is not the preset's {preset:g}, but its load model ({', '.join(loads)}) still is. "
            "A load factor and its load model go together, since both refer to one nominal load."
            f"{applied.code.note_on(factor)}{_effect(applied)} Give the statistics that go with this factor or, only "
            f"if the nominal load is the same, add {line}.",
            risk_of(applied.gain),
        )


def _loads_without_factors(applied: AppliedPreset, excused: list[str]) -> Iterator[Caveat]:
    for name in applied.preset_variables[0]:
        if name in excused or name not in applied.code.factors_on or not applied.is_changed(name):
            continue
        factor = applied.code.factors_on[name][0]
        if factor in applied.choices.stated or factor in applied.free or factor not in applied.size.names:
            continue
        preset = applied.preset_factors[factor]
        whole = next((load.effect for load in applied.code.loads.values() if name in load.variables), name)
        partly = f" It is only one part of the load, which is {whole}." if whole != name else ""
        yield Caveat(
            "load_factor_and_model",
            f"{name} is not the preset's, but {symbol(factor)} is still its {preset:g}. A load factor and its load "
            f"model go together: {name} must be a ratio to the nominal load that this factor multiplies, over "
            f"{in_years(applied.code.reference_period)}.{partly}{applied.code.note_on(factor)}{_effect(applied)} "
            f"Give the factor that goes with it or, if that is the same, add "
            f"{applied.notation.factor(factor, preset)}.",
            risk_of(applied.gain),
        )


def _lighter_loads(applied: AppliedPreset) -> Iterator[Caveat]:
    """Loads and factors that were changed together, or companions, but with a result that is easier to meet."""
    calibrates_loads = set(applied.free) - {applied.code.resistance_factor}
    if applied.gain > 1 + _NOTABLE and not calibrates_loads:
        names = [
            name for name in (*applied.preset_variables[0], *applied.preset_factors) if name in applied.choices.stated
        ]
        yield Caveat(
            "lighter_loads",
            f"With the given {', '.join(map(symbol, names))}, the true loads are lighter than the preset's, for the "
            f"same factored load.{_effect(applied)} Check that each load is a ratio to its nominal value, with its "
            f"full scatter, over {in_years(applied.code.reference_period)}.",
            risk_of(applied.gain),
        )


def _own_formulas(applied: AppliedPreset) -> Iterator[Caveat]:
    """The preset's size and its limit state are a pair, so one that is rewritten is compared with them."""
    own = " and ".join(applied.own_formulas)
    pair = f"z = {applied.sections['design']['size']} and g = {applied.sections['limit_state']['g']}"
    if math.isnan(applied.gain):
        finding, risk = "could not be compared with the preset's.", MODERATE
    elif abs(applied.gain - 1) > _NOTABLE:
        finding, risk = f"does not balance the loads as the preset does.{_effect(applied)}", risk_of(applied.gain)
    else:
        return
    yield Caveat(
        "preset_mismatch",
        f"The check with its own {own} {finding} Make sure that the size and g hold the same loads, in the same parts "
        f"of a nominal total of 1. The preset has {pair}.",
        risk,
    )
