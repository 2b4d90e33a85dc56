"""Every fault in a study that can be found without running it."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..calibration.factors.design_check import require_used
from ..calibration.factors.presets import get_code
from ..calibration.limit_state import unused_names
from ..core.caveats import Caveat
from ..core.errors import InputError, located
from ..core.formula.tree import Defined, walk
from .planning.design.members import unit_caveats
from .planning.design.preset_review import preset_caveats
from .planning.limit_states.basic_variables import BasicVariables
from .planning.limit_states.limit_state import LimitState
from .planning.model_sources import unconfirmed_caveats
from .planning.plan import Plan
from .sections.registry import SECTIONS
from .sections.section import Section
from .study_file.keys import VariableSpec


def sections_asked_for(plan: Plan) -> list[Section[Any, Any]]:
    """The sections that the study asks for, in the order in which they run."""
    return [section for section in SECTIONS if section.is_asked_for(plan.study)]


def verify(plan: Plan) -> tuple[list[str], list[Caveat]]:
    """Let each section check its input, so that bad input stops a run before its slow parts.

    Returns what a run would find, in words, and the caveats on idle names, on a preset and on unconfirmed models.
    """
    checks = [section.check(plan, plan.study) for section in sections_asked_for(plan)]
    if not checks:
        raise InputError(
            "there is nothing to run",
            place=plan.loaded.source.name,
            remedy=(
                "Add [data] with [models], or [variables] with [limit_state]. frpcal new writes a study to start from."
            ),
        )
    for name, variable in plan.study.variables.items():  # also those that no analysis uses
        if isinstance(variable, VariableSpec) and not variable.has_formulas:
            BasicVariables(plan.scope, [name]).cases()
    lines = [line for check in checks for line in check.lines]
    limit_states = [limit for check in checks for limit in check.limit_states]
    units = unit_caveats(plan.situations, plan.candidates.values(), limit_states)
    return lines, [
        *units,
        *plan.scope.measurements.caveats,
        *_unused(plan, limit_states),
        *preset_caveats(plan, limit_states),
        *unconfirmed_caveats(plan.study),
    ]


def _unused(plan: Plan, limits: Sequence[LimitState]) -> Iterator[Caveat]:
    """Refuse a factor, and warn of a variable, that nothing uses: it may be misspelt, or left out of g by mistake."""
    used = {name for limit in limits for name in (*limit.depends_on, *(limit.size.names if limit.size else ()))}
    written = [formula for limit in limits for formula in (*limit.formulas.values(), limit.size) if formula]
    used |= {node.name for formula in written for node, _ in walk(formula.tree) if isinstance(node, Defined)}
    used |= set(plan.classes.names if plan.classes else ())
    from_preset = {each.key for each in plan.loaded.basis}
    factors = plan.design.factors if plan.design else {}
    code = get_code(plan.study.design.code) if plan.study.design and plan.study.design.code else None
    excused = [name for name in factors if f"design.factors.{name}" in from_preset]
    with located(plan.place("design.factors")):
        require_used(factors, used, excused=excused, code=code)
    given = [
        *plan.situations.numbers,
        *(name for name in plan.study.variables if f"variables.{name}" not in from_preset),
    ]
    idle = [name for name in given if name not in used and not plan.scope.defines(name)]
    return unused_names(idle, " With a preset, a resistance variable must appear in resistance." if code else "")
