"""A preset over another reference period, with its loads and its target converted together."""

from collections.abc import Iterable
from dataclasses import replace

from ....core.errors import InputError
from ....reliability import Distribution
from ...reference_period import in_years, maximum_over, over_period
from .code import Basis, Code, Parts, Portfolio, VariableLoad, distributions

#: Rounding can put a leading load this far under its companion, where both are maxima over the same time.
_ROUNDING = 1e-4


def over_years(code: Code, years: float, parts: Parts | None) -> Code:
    """The preset for a reference period of `years`. Of its variable loads, those in `parts` are converted."""
    if years == code.reference_period:
        return code
    used = [name for name in parts or list(code.loads)[:1] if name in code.loads]
    act_together = len(used) > 1 and not isinstance(parts, Portfolio)
    loads = {name: _converted(code, code.loads[name], years, has_companions=act_together) for name in used}
    target = round(over_period(code.target_beta, years, stated_for=code.reference_period), 2)
    basis = _noted(code.basis, "design.target_beta", f"{code.target_beta:g}", code, years)
    return replace(code, reference_period=years, target_beta=target, loads={**code.loads, **loads}, basis=basis)


def _converted(code: Code, load: VariableLoad, years: float, *, has_companions: bool) -> VariableLoad:
    name, stated_for = load.maximum, code.reference_period
    variables, companions = distributions(load.variables, without=())
    own = variables[name]
    assert isinstance(own, Distribution)
    remedy = f"Keep the preset's {in_years(stated_for)}, or write the loads and the check yourself, without code."
    try:
        maximum = maximum_over(own, years, stated_for=stated_for)
    except InputError as error:
        raise InputError(f"for the preset's {name}, {error.cause}", remedy=remedy) from None
    if has_companions and maximum.mean < (1 - _ROUNDING) * companions[name].mean:
        raise InputError(
            f"over {in_years(years)}, {name} would be lighter when it leads than when it accompanies another load",
            remedy=f"It does not renew that often. {remedy}",
        )
    table = load.variables[name] | {
        "mean": round(float(maximum.mean), 6),
        "cov": round(float(maximum.std / maximum.mean), 6),
        "description": load.variables[name]["description"].replace(f"{stated_for:g}-year", f"{years:g}-year"),
    }
    basis = _noted(load.basis, f"variables.{name}", "the maximum", code, years)
    return replace(load, variables={**load.variables, name: table}, basis=basis)


def _noted(basis: Iterable[Basis], key: str, what: str, code: Code, years: float) -> tuple[Basis, ...]:
    note = f"; converted from {what} over {in_years(code.reference_period)} to {in_years(years)}"
    return tuple(replace(each, source=each.source + note) if each.key == key else each for each in basis)
