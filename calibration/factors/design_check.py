"""A code's design check as a Python caller states it, and the faults that any design check is refused for."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...core.caveats import REMARK, Caveat
from ...core.errors import InputError, located, suggest
from ...core.formula import Formula
from ...reliability.surrogate.model import costly_inputs
from ...reliability.systems import LimitState, Part
from ...reliability.variables.base import take
from ..given import (
    GivenLimitState,
    GivenVariables,
    VariableLike,
    by_name,
    compile_g,
    errors_named_in,
    require_between,
    require_correlation,
    require_untaken,
)
from ..limit_state import BaseLimitState, Correlation, require_theta
from ..model_error import Posterior
from ..posteriors import Posteriors, as_posteriors
from ..safeguards.plausibility import require_rising_with_size, require_rising_with_theta, unit_caveats
from ..theta import SIZE, THETA, is_theta
from . import presets
from .design import Design, Variants
from .own_check import own_check_caveats, require_direction, system_caveats
from .presets.applied import AppliedPreset, PresetChoices
from .presets.code import Portfolio
from .presets.notation import PythonNotation
from .presets.review import review

ONE_FAILURE_MODE = Caveat(
    "one_failure_mode",
    "β here is only for the ways of failing in this limit state. It is not the safety of a structure or a code.",
    REMARK,
)


@dataclass(frozen=True, kw_only=True, eq=False)
class DesignCheck:
    """A code's design check, with the situations that are designed by it and the limit state that judges them.

    Each situation is given the size z that just meets the check, and fails if g < 0. frpcal converts no units here,
    so the terms of g must share one. It is usual to divide them all by the total nominal load.

    Parameters
    ----------
    g : str, callable or system
        The limit state, such as "z * theta * M - D - L". It may use `theta` (the model error, test / prediction), `z`,
        the variables, the situations and the factors. A function takes these by name. A formula may also use
        `theta.NAME`, the error of one of several models.
    size : str
        The formula for z, the nominal resistance that just meets the check, such as "(1.2 * Dn + 1.6 * Ln) / phi". It
        may use only what a designer knows: constants, situations and factors.
    factors : mapping of str to float
        Today's value of each factor, without a unit.
    free : sequence of str, optional
        The factors to calibrate. With none, only today's β is found.
    variables : mapping, optional
        Distributions (frozen SciPy ones too) and constants, by name. Any constant or parameter may have one value for
        each situation.
    situations : mapping of str to array_like, or DataFrame, optional
        A table with one row for each design situation. Its columns are not combined into a grid. A column named
        `weight` says how common each situation is, and they count equally without one.
    accompanying : mapping, optional
        For each variable load, its distribution while another load leads (Turkstra's rule).
    correlation : sequence of (str, str, float or mapping), optional
        Pearson correlations between random variables, or their copulas, as for `frpcal.reliability.Problem`.
    target_beta : float, optional
        The code's own target reliability index, which `calibrate_code` uses unless it is given another.
    caveats : tuple of Caveat, optional
        What a reader must know about this check. Every result found from it repeats them.

    Raises
    ------
    InputError
        If a formula uses an unknown name, the size depends on a random variable, or a factor has no effect.

    Examples
    --------
    >>> check = DesignCheck(
    ...     g="z * theta - S",
    ...     size="1.5 / phi",
    ...     factors={"phi": 0.75},
    ...     free=["phi"],
    ...     variables={"S": distribution("gumbel", mean=1.0, cov=0.25)},
    ... )
    """

    g: LimitState
    size: str
    factors: Mapping[str, float]
    free: Sequence[str] = ()
    variables: Mapping[str, VariableLike] | None = field(default=None, repr=False)
    situations: Mapping[str, ArrayLike] | None = None
    accompanying: Mapping[str, VariableLike] | None = field(default=None, repr=False)
    correlation: Correlation = ()
    target_beta: float | None = None
    caveats: tuple[Caveat, ...] = field(default=(), repr=False)
    _choices: PresetChoices | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        free = (self.free,) if isinstance(self.free, str) else tuple(self.free)
        vars(self).update(factors=by_name(self.factors, "factors"), free=free)
        for name, value in self.factors.items():
            require_between(value, f"the factor {name}", low=0)
        given, size = self._parsed()
        with located("free"):
            require_free(free, self.factors, variables=given.values)
        require_correlation(self.correlation, given)
        with located("g"):
            g = compile_g(self.g, given, [THETA, *errors_named_in(self.g), SIZE, *self.factors], positive=())
            _require_sized(g.names, size, free)
        with located("factors"):
            require_used(self.factors, {*g.names, *size.names}, code=self._choices.code if self._choices else None)

    @classmethod
    def from_code(
        cls,
        code: str,
        *,
        resistance: str = THETA,
        variables: Mapping[str, VariableLike] | None = None,
        loads: Mapping[str, float] | None = None,
        factors: Mapping[str, float] | None = None,
        free: Sequence[str] | None = None,
        situations: Mapping[str, ArrayLike] | None = None,
        accompanying: Mapping[str, VariableLike] | None = None,
        correlation: Correlation = (),
        portfolio: Mapping[str, float] | None = None,
    ) -> "DesignCheck":
        """The design check of a code's preset, with its load combinations, load models, factors and target β.

        The nominal loads sum to one, so nothing here has a unit.

        Parameters
        ----------
        code : str
            "asce7", "en1990", "en1990-6.10ab" or "aashto". `frpcal list CODE` shows each value with its source.
        resistance : str, default "theta"
            The true resistance over the nominal one, as a formula of `theta` and the variables.
        variables : mapping, optional
            The distributions and constants of the resistance. One that is named like a load of the preset replaces
            that load, with its accompanying distribution.
        loads : mapping of str to float, optional
            Each variable load's part of the nominal variable load, where every member carries them all. The parts sum
            to 1. By default the preset's first load acts alone.
        factors : mapping of str to float, optional
            Today's values, where they are not the preset's.
        free : sequence of str, optional
            The factors to calibrate. By default this is the factor on the resistance.
        situations : mapping of str to array_like, or DataFrame, optional
            A table that replaces the preset's. It needs the column `share`, the variable loads' part of the whole
            nominal load, from 0 to 1.
        accompanying, correlation : optional
            As for `DesignCheck`.
        portfolio : mapping of str to float, optional
            In place of `loads`, the weights of members that each carry one variable load. They sum to 1. Each row of
            the situations is repeated for each load.

        Returns
        -------
        DesignCheck
            Its caveats name the preset's values that could not be confirmed in a source. `calibrate_code` adds those
            on how the preset is used, such as a load factor that was changed without its load model.

        Raises
        ------
        InputError
            If a name is unknown, or a load, a factor or the resistance is in a unit or in per cent.
        """
        variables, situations = by_name(variables, "variables"), by_name(situations, "situations")
        factors, accompanying = by_name(factors, "factors"), by_name(accompanying, "accompanying")
        resistance_names = _formula(resistance, "resistance").names
        with located("code"):
            preset = presets.get_code(str(code))
        if loads and portfolio:
            raise InputError("there are both loads and a portfolio", remedy="Keep one.")
        parts = Portfolio(by_name(portfolio, "portfolio")) if portfolio else by_name(loads, "loads")
        with located("portfolio" if portfolio else "loads"):
            for name, part in parts.items():
                require_between(part, f"the part of {name}", low=0)
            sections, basis = preset.expand(resistance, parts)
        design = sections["design"]
        with located("resistance"):
            presets.require_own_names(resistance_names, sections)
        own = {*variables, *situations}
        main, companions = presets.distributions(sections["variables"], without=own)
        preset_factors = {name: value for name, value in design["factors"].items() if name not in own}
        from_preset = {*main, *preset_factors} - set(factors)
        if not situations and presets.SHARE not in variables:
            situations = sections["situations"]
        given = GivenVariables.of(variables, situations, None)
        if isinstance(parts, Portfolio):
            count = len(given.weights)
            situations = parts.crossed({"weight": np.ones(count), **situations})
            rows = np.repeat(np.arange(count), len(parts))
            variables = {name: take(given.values[name], rows) for name in variables}
        with located("situations"):
            presets.require_share(given.means().get(presets.SHARE))
        stated = {*own, *factors, *accompanying}
        check = cls(
            g=sections["limit_state"]["g"],
            size=design["size"],
            factors=preset_factors | factors,
            free=design["free"] if free is None else free,
            variables={**variables, **main},
            situations=situations,
            accompanying={**companions, **accompanying},
            correlation=correlation,
            target_beta=preset.target_beta,
            caveats=tuple(presets.unconfirmed(each for each in basis if each.name in from_preset)),
            _choices=PresetChoices(code=preset, parts=parts, resistance=resistance, stated=stated),
        )
        check._review({})  # refuses bad input here, where it was given
        return check

    def _review(self, targets: Mapping[str, float | None]) -> list[Caveat]:
        """The caveats on how the preset, if there is one, is used with these `targets`."""
        if self._choices is None:
            return []
        given, size = self._parsed()
        g = _formula(self.g, "g") if isinstance(self.g, str) else None
        used = given.only([*size.names, *(g.names if g else given.values)])
        places = dict.fromkeys(given.values, "variables") | dict.fromkeys(self.factors, "factors")
        applied = AppliedPreset(
            choices=self._choices,
            size=size,
            g=g,
            cases=used.cases(),
            leading=list(used.accompanying),
            weights=given.weights,
            factors=self.factors,
            free=self.free,
            targets=targets,
            notation=PythonNotation(),
            places=places | {"resistance": "resistance"},
        )
        return review(applied)

    def _parsed(self) -> tuple[GivenVariables, Formula]:
        """The variables and the size, checked."""
        given = GivenVariables.of(self.variables, self.situations, self.accompanying)
        require_untaken(self.factors, given.values, "a variable", place="factors")
        require_untaken(self.factors, [THETA], "the model error", place="factors")
        require_untaken([*given.values, *self.factors], [SIZE], "the size", place="variables")
        size = _formula(self.size, "size")
        size.require([*given.values, *self.factors, THETA, SIZE])
        require_nominal(size, given.random)
        return given, size


@dataclass(frozen=True)
class BoundCheck:
    """A design check joined to the model whose error it uses. A study makes one directly from its keys."""

    limit: BaseLimitState
    design: Design
    #: The factors that have a preset's starting value, because the user gave none.
    placeholders: tuple[str, ...]
    #: What is known to be doubtful about the check before any analysis.
    caveats: tuple[Caveat, ...]
    #: The model's equation, if the user wrote it and its coefficients are not refitted.
    equation: Formula | None = None
    #: In each situation, the nominal resistance over the predicted one. A cap on a stress puts it under 1.
    counted: Floats | float = 1.0

    def as_own(self, target_beta: float | None, years: float | None = None) -> "BoundCheck":
        """The same check, reviewed as one that has no preset. `years` is its reference period, if that is stated."""
        require_direction(self.design)
        return replace(self, caveats=(*self.caveats, *own_check_caveats(self.design, target_beta, years)))

    @classmethod
    def of(
        cls,
        limit: BaseLimitState,
        size: Formula,
        *,
        factors: Mapping[str, float],
        free: Sequence[str],
        weights: Floats,
        has_tests: bool,
        placeholders: Iterable[str],
    ) -> "BoundCheck":
        """`limit` must leave z and the factors open."""
        with located(limit.place):
            if has_tests:
                require_theta([THETA] if limit.uses_theta else [], "factors")
            _require_sized(limit.names, size, free)
            _require_cheap_design(limit.g, free)
        cases, thetas = limit.setting.cases(), tuple(limit.errors)
        design = Design(cases, limit.g, size, factors, tuple(free), weights, limit.correlation, thetas, limit.written)
        today = {name: np.array([value]) for name, value in factors.items()}
        today[SIZE] = Variants(design, None, 1).sizes(design.today[None])
        with located(limit.place):
            require_rising_with_theta(limit, **today)
            require_rising_with_size(limit, **today)
            # A factor that is the size itself has the unit of the loads, and may start anywhere.
            caveats = [] if size.text.strip() in free else list(unit_caveats(limit, **today))
        return cls(limit, design, tuple(placeholders), (*caveats, *system_caveats(design)))


def bind(
    check: DesignCheck, posterior: Posterior | Posteriors | None, seed: int, **targets: float | None
) -> BoundCheck:
    """Join a caller's design check to the posteriors of its errors. `targets` are target_beta and min_beta."""
    posteriors = as_posteriors(posterior)
    given, size = check._parsed()
    limit = GivenLimitState(
        check.g,
        given,
        posteriors,
        correlation=check.correlation,
        free=[SIZE, *check.factors],
        seed=seed,
        positive=[SIZE],
        also=size.names,
    )
    limit.input_caveats += (*check.caveats, *check._review(targets), ONE_FAILURE_MODE)
    choices = check._choices
    placeholders = {choices.code.resistance_factor} - set(choices.stated) if choices else ()
    bound = BoundCheck.of(
        limit,
        size,
        factors=check.factors,
        free=check.free,
        weights=given.weights,
        has_tests=bool(posteriors),
        placeholders=placeholders,
    )
    return bound if choices else bound.as_own(targets.get("target_beta"))


def require_free(free: Sequence[str], factors: Collection[str], *, variables: Collection[str]) -> None:
    """Refuse a free factor that is not one of the `factors`, or is named twice."""
    for name in free:
        if name in factors and free.count(name) == 1:
            continue
        if name in variables:
            remedy = "Move it from [variables] to factors."
        elif name in factors:
            remedy = "Name it once."
        else:
            remedy = suggest(name, factors) or "Add it to factors."
        raise InputError(f"{name!r} is not one of the factors", remedy=remedy)


def require_used(
    factors: Iterable[str], used: Collection[str], *, excused: Collection[str] = (), code: presets.Code | None = None
) -> None:
    """Refuse a factor that no formula uses, as it is probably misspelt, unless it is `excused`.

    `code` is the preset in use, which may know better what was meant.
    """
    remedies = code.misplaced_factors if code else {}
    for name in factors:
        if name not in used and name not in excused:
            others = [each for each in factors if each in used]
            remedy = remedies.get(name, f"Remove it. {suggest(name, others)}")
            raise InputError(f"nothing uses the factor {name!r}", remedy=remedy)


def require_nominal(size: Formula, random: Collection[str]) -> None:
    """Refuse a size that depends on what a designer cannot know."""
    for name in size.names:
        if is_theta(name) or name == SIZE or name in random:
            raise InputError(
                f"the size cannot depend on {name!r}",
                place=size.place,
                remedy="A designer knows only nominal values: use constants, situations and factors.",
            )


def _require_sized(g_names: Collection[str], size: Formula, free: Iterable[str]) -> None:
    """Refuse a check in which the size, or a free factor, has no effect on the limit state."""
    if SIZE not in g_names:
        raise InputError(f"the limit state does not use {SIZE}, the size", remedy=f"Multiply the resistance by {SIZE}.")
    for name in free:
        if name not in size.names and name not in g_names:
            raise InputError(f"the size does not use the free factor {name!r}", place=size.place, remedy="Put it in.")


def _require_cheap_design(g: Part, free: Iterable[str]) -> None:
    """Refuse a costly function that takes the size or a free factor, since one surrogate could not serve them all."""
    for name in (name for name in (SIZE, *free) if name in costly_inputs(g)):
        raise InputError(
            f'the costly function takes {name}, but for a factor the method "surrogate" needs the capacity by itself',
            remedy=f'Give it as a model, with python under [models], and write g as a formula: "{SIZE} * {THETA} * '
            'prediction / nominal - S".',
        )


def _formula(text: object, place: str) -> Formula:
    if not isinstance(text, str):
        raise InputError(f"{text!r:.60} is not a formula", place=place, remedy="Write it as text, in quotes.")
    return Formula(text, place=place)
