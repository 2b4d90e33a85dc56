"""A code's preset, merged with the keys that the study gives itself."""

from collections.abc import Collection, Mapping
from typing import Any

from ....calibration.factors.presets import Basis, Code, get_code, require_own_names
from ....calibration.factors.presets.code import CARRIED, Parts, Portfolio, carries
from ....calibration.factors.presets.other_period import over_years
from ....calibration.theta import THETA
from ....core.errors import InputError, located
from ....core.formula import Formula
from ...study_file.keys import DesignSpec, StudySpec
from ...study_file.source import Source
from ..scope import NOMINAL, Scope


def with_preset(content: dict[str, Any], study: StudySpec, source: Source) -> tuple[dict[str, Any], tuple[Basis, ...]]:
    """The study's own keys win. Variables and factors are replaced one by one; situations and g as a whole."""
    design = study.design
    assert design is not None and design.code is not None
    with located(source.place("design.code")):
        get_code(design.code)
    with located(source.place("design.reference_period")):
        code = preset_of(design)
    if (
        design.resistance is None
        and not study.limit_state.given
        and not study.models
        and "theta" not in study.variables
    ):
        raise InputError(
            "the preset does not know the resistance",
            place=source.place("design"),
            remedy='Add resistance = "..." (true over nominal resistance, as a formula of your variables).',
        )
    if design.resistance is not None and study.limit_state.given:
        raise InputError(
            "resistance is not used, since [limit_state] replaces the preset's g",
            place=source.place("design.resistance"),
            remedy="Remove one of them.",
        )
    if design.nominal is not None and design.resistance is None and not study.limit_state.given:
        raise InputError(
            "there is a nominal resistance but no true one",
            place=source.place("design.nominal"),
            remedy='Add resistance = "theta * ...", in the same units.',
        )
    with located(source.place("design.portfolio" if design.portfolio else "design.loads")):
        preset, basis = code.expand(resistance_ratio(design), variable_loads(design))
    if design.practice is not None:
        del preset["design"]["target_beta"]
        basis = tuple(each for each in basis if each.key != "design.target_beta")
    scope = Scope(source).replacing("formulas", study.formulas).replacing("variables", study.variables)
    require_own_variables(scope.formula(design.resistance or "1", "design.resistance"), design)
    own = {*study.variables, *study.situations, *study.formulas}
    variables = {name: spec for name, spec in preset["variables"].items() if name not in own}
    factors = {name: value for name, value in preset["design"]["factors"].items() if name not in own}
    situations = content.get("situations") or ({} if "share" in own else preset["situations"])
    if design.portfolio:
        with located(source.place("design.portfolio")):
            situations = _with_portfolio(situations, Portfolio(design.portfolio), own)
    merged = {
        **content,
        "situations": situations,
        "variables": {**content.get("variables", {}), **variables},
        "design": {**preset["design"], **content["design"], "factors": {**factors, **design.factors}},
        "limit_state": content.get("limit_state") or preset["limit_state"],
    }

    def from_preset(key: str) -> bool:
        section, name, *rest = key.split(".")
        if key in ("design.reference_period", "design.loads"):  # They are sentences of the report, whoever chose them.
            return True
        if section == "design":
            return rest[0] in factors and rest[0] not in design.factors if rest else name not in content["design"]
        if section == "situations":
            return not study.situations and name not in own
        return name in variables and all(part in variables[name] for part in rest)

    return merged, tuple(each for each in basis if from_preset(each.key))


def _with_portfolio(situations: Mapping[str, Any], portfolio: Portfolio, own: Collection[str]) -> dict[str, Any]:
    """Each situation once for each load. The new axis is the last, so it varies fastest."""
    for name in (name for name in (CARRIED, *map(carries, portfolio)) if name in own):
        raise InputError(f"the portfolio needs the name {name!r} for itself", remedy="Rename yours.")
    crossed = {**situations, CARRIED: portfolio.axis()}
    if isinstance(weights := situations.get("weight"), list):
        crossed["weight"] = [weight for weight in weights for _ in portfolio]
    return crossed


def variable_loads(design: DesignSpec) -> Parts | None:
    return Portfolio(design.portfolio) if design.portfolio else design.loads


def preset_of(design: DesignSpec) -> Code:
    """The study's preset, over the study's reference period."""
    code = get_code(str(design.code))
    return over_years(code, design.reference_period or code.reference_period, variable_loads(design))


def preset_g(design: DesignSpec, ratio: str) -> str:
    """The preset's limit state, for a resistance that is `ratio` times the nominal one."""
    return str(preset_of(design).expand(ratio, variable_loads(design))[0]["limit_state"]["g"])


def has_preset_g(study: StudySpec) -> bool:
    """Whether the study's limit state is that of a preset, and so is z × resistance − load effect."""
    design = study.design
    return bool(design and design.code and study.limit_state.g == preset_g(design, resistance_ratio(design)))


def resistance_ratio(design: DesignSpec) -> str:
    """The formula for the true resistance over the nominal one."""
    resistance = design.resistance or THETA
    return resistance if design.nominal is None else f"({resistance}) / {NOMINAL}"


def require_own_variables(resistance: Formula, design: DesignSpec) -> None:
    """Refuse a resistance that uses one of the preset's loads or factors."""
    with located(resistance.place):
        require_own_names(resistance.names, preset_of(design).expand(THETA, variable_loads(design))[0])
