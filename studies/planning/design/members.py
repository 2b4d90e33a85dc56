"""Real members: their nominal resistance, and the units in a table of situations."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from ....calibration.theta import SIZE
from ....core.arrays import Floats
from ....core.caveats import VOID, Caveat
from ....core.errors import InputError, located
from ....core.formula.tree import Defined, Name, walk
from ....core.units import conversion
from ....reliability.surrogate.model import surrogates_in
from ....reliability.variables.base import take
from ...study_file.keys import VariableSpec
from ..candidates import Candidate
from ..limit_states.basic_variables import BasicVariables
from ..limit_states.limit_state import LimitState
from ..limit_states.model_ranges import model_calls, model_caveats
from ..predictors.builtin import BuiltInPredictor
from ..scope import NOMINAL, NOMINAL_KEY, AtNominal, Scope
from ..situations import Situations


def require_nominal_resistance(limit: LimitState, situations: Situations, candidates: Collection[Candidate]) -> None:
    """Refuse a `design.nominal` that the study's `limit` state leaves out, or that is not positive in a situation.

    A ratio to the nominal resistance would hide a slip in the units of the situations, so that is refused too.
    """
    scope = limit.scope
    if not (limit.formulas and scope.has_nominal):
        return
    for slip in _unit_slips(situations, candidates, limit):
        raise slip
    written = [*limit.formulas.values(), *([limit.size] if limit.size else [])]
    if not any(isinstance(node, Defined) and node.name == NOMINAL for each in written for node, _ in walk(each.tree)):
        raise InputError(
            "the limit state does not use the nominal resistance",
            place=scope.source.place(NOMINAL_KEY),
            remedy=f'Divide the true resistance by it, as in g = "z * theta * R / {NOMINAL} - S".',
        )
    nominal = scope.formula(NOMINAL, NOMINAL_KEY)
    if not all(each.results for each in surrogates_in(nominal)):  # It is checked once its surrogate has been made.
        return
    values = BasicVariables(scope, nominal.names).means()
    if not all(name in values for name in nominal.names):  # an analysis varies one of them
        return
    resistances = np.atleast_1d(nominal.evaluate(values))
    for row in np.flatnonzero(~(np.isfinite(resistances) & (resistances > 0))).tolist():
        where = f", in the situation {situations.describe(row)}" if len(resistances) > 1 else ""
        with located(f"{nominal.place}{where}"):
            at_fault = {name: take(value, np.array([row])) for name, value in values.items()}
            if unsolved := nominal.unsolved(at_fault):
                raise InputError(unsolved.cause, remedy=unsolved.remedy)
            try:
                model_caveats(nominal, at_fault)
            except InputError as outside_range:
                raise InputError(
                    outside_range.cause, remedy=_in_table_units(candidates) or outside_range.remedy
                ) from None
            value = f"{resistances[row]:g}" if np.isfinite(resistances[row]) else "undefined"
            raise InputError(f"the nominal resistance is {value}", remedy="It must be a positive number.")


def counted_share(limit: LimitState, factors: Mapping[str, float]) -> Floats | float:
    """In each situation, the code's nominal resistance over the true one at nominal values, with each fitted θ at 1.

    A variable without a nominal value is at its mean. The share is NaN unless g is z × resistance − load effect.
    """
    scope = limit.scope
    if not scope.has_nominal:
        return 1.0
    if "g" not in limit.description:
        return np.nan
    values = {**limit.setting.means(), **factors, **dict.fromkeys(limit.errors, 1.0)}
    for name in limit.setting.random:
        if isinstance(spec := scope.entries[name].meaning, VariableSpec) and spec.nominal is not None:
            nominal = scope.replacing("design", {NOMINAL: AtNominal(name)}).formula(NOMINAL, NOMINAL_KEY)
            values[name] = nominal.evaluate(BasicVariables(scope, nominal.names).means())
    bare, single, double = (limit.formulas["g"].evaluate({**values, SIZE: size}) for size in (0.0, 1.0, 2.0))
    is_proportional = np.allclose(double - single, single - bare) and np.all(single > bare)
    return 1 / (single - bare) if is_proportional else np.nan


def _in_table_units(candidates: Iterable[Candidate]) -> str:
    """The remedy for a member outside a built-in model's range, if the model converts the table's units."""
    converted = {
        f"{column} in {each.columns.table.column(column).unit}"
        for each in candidates
        if isinstance(each.predictor, BuiltInPredictor)
        for name, factor in each.predictor.factors.items()
        if factor != 1 and (column := each.columns.plain_column(each.predictor.sources[name]))
    }
    if not converted:
        return ""
    return (
        f"For prediction, give the members in the units of the table: {', '.join(sorted(converted))}. A built-in model "
        "that a formula calls by its name takes its own units."
    )


def unit_caveats(situations: Situations, candidates: Iterable[Candidate], limits: Iterable[LimitState]) -> list[Caveat]:
    """The slips in the units of the situations, for a study that has no nominal resistance."""
    slips = (slip for limit in limits for slip in _unit_slips(situations, candidates, limit))
    return list(
        dict.fromkeys(Caveat("units", f"In the situations, {slip.cause}. {slip.remedy}", VOID) for slip in slips)
    )


def _unit_slips(situations: Situations, candidates: Iterable[Candidate], limit: LimitState) -> Iterator[InputError]:
    """Where a column of the situations stands for an input that the tests, or a built-in, have in another unit."""
    for name, wanted, user in _wanted_units(limit, candidates) if situations.units else ():
        if (column := _column_behind(name, limit.scope, situations.units)) is None:
            continue
        unit, factor = situations.units[column], 1.0
        with suppress(InputError):  # Units that cannot be compared may still be right.
            factor = conversion(unit, wanted)
        if factor != 1:
            yield InputError(
                f"the column {column} is in {unit}, but {user} in {wanted or 'no unit'}",
                place=limit.scope.source.place("situations.file"),
                remedy=f"Situations are not converted: change the column, or use a formula, {factor:g} * {column}.",
            )


def _wanted_units(limit: LimitState, candidates: Iterable[Candidate]) -> Iterator[tuple[str, str, str]]:
    """Each name that must be in a certain unit, with that unit and words on what has it so."""
    for candidate in candidates:
        table = candidate.columns.table
        for name in filter(table.has, candidate.tests.inputs):
            if unit := table.column(name).unit:
                yield name, unit, f"{table.source} has {name}"
    for model, call in (each for formula in limit.formulas.values() for each in model_calls(formula)):
        units = {each.name: each.unit for each in model.inputs}
        for keyword, argument in zip(call.keywords, call.args, strict=True):
            if isinstance(argument, Name | Defined):
                yield argument.name, units[keyword], f"{model.name} takes {keyword}"


def _column_behind(name: str, scope: Scope, units: Mapping[str, str]) -> str | None:
    """The column with a unit that `name` stands for as it is: directly, or as a nominal value or a mean."""
    seen = set()
    while name in scope.entries and name not in seen:
        seen.add(name)
        entry = scope.entries[name]
        if entry.key == f"situations.{name}":
            return name if name in units else None
        meaning = entry.meaning
        if isinstance(meaning, VariableSpec):
            meaning = meaning.nominal or meaning.parameters.get("mean")
        name = meaning.strip() if isinstance(meaning, str) else ""
    return None
