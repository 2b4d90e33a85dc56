"""A study's design check, handed to the review of its preset."""

import math
from collections.abc import Iterator, Sequence

from ....calibration.factors.presets import get_code
from ....calibration.factors.presets.applied import AppliedPreset, PresetChoices
from ....calibration.factors.presets.notation import StudyNotation
from ....calibration.factors.presets.review import review
from ....calibration.reference_period import in_years
from ....core.caveats import LARGE, MODERATE, REMARK, Caveat
from ....core.formula import Formula
from ...study_file.keys import DesignSpec, LimitStateSpec
from ..limit_states.limit_state import LimitState
from ..plan import Plan
from .presets import preset_of, resistance_ratio, variable_loads
from .varying_factors import in_each_situation


def preset_caveats(plan: Plan, limits: Sequence[LimitState]) -> list[Caveat]:
    """The caveats on the study's use of a preset. Of its `limits`, the first that has a size is the design check."""
    study, design = plan.study, plan.study.design
    limit = next((each for each in limits if each.size is not None), None)
    if design is None or design.code is None or limit is None or limit.size is None:
        return []
    assert design.size is not None and plan.design is not None
    from_preset = {each.key for each in plan.loaded.basis}
    stated = {name: entry.key for name, entry in plan.scope.entries.items() if entry.key not in from_preset}
    choices = PresetChoices(
        code=preset_of(design),
        parts=variable_loads(design),
        resistance=resistance_ratio(design),
        stated=stated,
        has_nominal=design.nominal is not None,
        states_period=design.reference_period is not None,
    )
    # The preset knows its factors by name, so one that is a formula is reviewed by its value in each situation.
    today = design.numbers | plan.design.numbers
    formulas = {name: in_each_situation(name, limit.scope, today, len(plan.situations)) for name in design.formulas}
    constants = {name: limit.scope.formula(name, "design.factors").names for name in design.formulas}
    calibrated = [name for name in formulas if set(constants[name]) & set(plan.design.free)]
    applied = AppliedPreset(
        choices=choices,
        size=limit.scope.replacing("design.factors", dict.fromkeys(design.factors)).formula(design.size, "design.size"),
        g=_one_formula(study.limit_state, limit),
        cases=[{**case, **formulas} for case in limit.setting.cases()],
        leading=limit.setting.leading,
        weights=plan.situations.weights,
        factors=today,
        free=[*calibrated, *(name for name in design.free if not any(name in each for each in constants.values()))],
        targets={"target_beta": design.target_beta, "min_beta": design.min_beta},
        notation=StudyNotation(),
        places={name: plan.place(key) for name, key in (stated | {"resistance": "design.resistance"}).items()},
    )
    return [*review(applied), *_on_conversion(design, stated_target="design.target_beta" not in from_preset)]


def _on_conversion(design: DesignSpec, *, stated_target: bool) -> Iterator[Caveat]:
    """What to know when the preset's loads are converted to another reference period."""
    code, years = get_code(str(design.code)), design.reference_period
    if years is None or years == code.reference_period:
        return
    own, equivalent = in_years(code.reference_period), preset_of(design).target_beta
    message = (
        f"The preset's loads{'' if stated_target else ' and target'} are converted from {own} to {in_years(years)} as "
        "if the years were independent. The resistance and the dead load stay the same from year to year, so "
    )
    if stated_target:
        message += "a β over one period does not convert to another as the loads do."
    elif years < code.reference_period:
        message += f"this target is stricter than the preset's {code.target_beta:g} over {own}."
    else:
        message += (
            f"this target is easier to meet than the preset's {code.target_beta:g} over {own}. To be on the safe side, "
            f"give target_beta = {code.target_beta:g}."
        )
    yield Caveat("period_converted", message, REMARK if stated_target or years < code.reference_period else MODERATE)
    if stated_target and years < code.reference_period and (design.target_beta or math.inf) <= code.target_beta:
        message = (
            f"target_beta = {design.target_beta:g} is for {in_years(years)}, but is no more than the preset asks over "
            f"{own}. Unless that is meant, remove it to use the preset's equivalent of {equivalent:g}."
        )
        yield Caveat("low_target", message, LARGE)


def _one_formula(spec: LimitStateSpec, limit: LimitState) -> Formula | None:
    """g as one formula, in which a series is the least of its parts. A Python function has none."""
    if len(limit.formulas) <= 1:
        return next(iter(limit.formulas.values()), None)
    parts = {f"part_{number}": formula for number, formula in enumerate(limit.formulas.values())}
    return Formula(f"{'min' if spec.series else 'max'}({', '.join(parts)})", definitions=parts)
