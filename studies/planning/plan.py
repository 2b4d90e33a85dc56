"""A study with its files read and everything checked, before any analysis."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...calibration.factors.code_calibration import target_of
from ...calibration.factors.design_check import require_free
from ...calibration.factors.presets import get_code, require_share
from ...calibration.model_error import needs_pymc
from ...calibration.model_error.fitting import BEYOND_EXACT
from ...calibration.theta import SIZE, THETA
from ...calibration.turkstra import Method
from ...core.caveats import REMARK, Caveat
from ...core.errors import InputError, located, suggest
from ...datasets import Table
from ...reliability.variables.nataf import copula_of
from ..study_file import keys
from ..study_file.loaded import Loaded
from ..study_file.schema_errors import validated
from ..study_file.source import Source
from .candidates import Candidate, candidate
from .database.columns import Columns
from .database.tables import distinct, read_tables, table_caveats
from .design.members import require_nominal_resistance
from .design.varying_factors import SituationClasses, with_factors
from .limit_states.basic_variables import BasicVariables
from .limit_states.limit_state import LimitState, ResistanceModel
from .python_code import PythonCode
from .scope import NOMINAL, AtNominal, Entry, Scope
from .situations import Situations, build_situations


@dataclass(frozen=True)
class Plan:
    """A study with its files read and its names resolved: all that the stages start from.

    Attributes
    ----------
    loaded
        The study's keys, and where each was written.
    code
        The Python files that the study names, if it may run them.
    tables
        Each table of tests, once. A candidate has its own as `columns`.
    candidates
        Each model with its tests and its predictions.
    situations
        The design situations. A study that lists none has one.
    scope
        What each name in a formula means. The factors are at today's values, and z is the size that they give.
    method
        How β is found.
    caveats
        Those that arose in reading the study and its tables.
    engine
        The engine that was asked for outside the study, if any.
    design
        The keys of [design], with each free factor split into one for each of the `classes`.
    classes
        The classes of situation that have factors of their own, if any do.
    """

    loaded: Loaded
    code: PythonCode
    tables: tuple[Columns, ...]
    candidates: Mapping[str, Candidate]
    situations: Situations
    scope: Scope
    method: Method
    caveats: tuple[Caveat, ...]
    engine: keys.Engine | None  # as asked for outside the study
    design: keys.DesignSpec | None
    classes: SituationClasses | None

    @property
    def study(self) -> keys.StudySpec:
        return self.loaded.study

    @property
    def seed(self) -> int:
        return self.method.seed

    def place(self, key: str) -> str:
        """The file and the line at which the study gives a dotted `key`, for an error message."""
        return self.loaded.source.place(key)

    def model_name(self, name: str | None, key: str) -> str | None:
        """The model that an analysis names at `key`; by default the first."""
        if name is not None and name not in self.candidates:
            remedy = (
                'It needs PyMC: use engine = "auto".' if name in self.study.models else suggest(name, self.candidates)
            )
            raise InputError(f"there is no model {name!r} in this run", place=self.place(key), remedy=remedy)
        return name or next(iter(self.candidates), None)

    def unfitted(self, name: str) -> ResistanceModel:
        """A model at its published coefficients, with which a limit state can be checked before anything is fitted."""
        return ResistanceModel(self.candidates[name], self.candidates[name].predictor.coefficients)

    def limit(
        self,
        subject: ResistanceModel | None,
        spec: keys.LimitStateSpec | None = None,
        key: str = "limit_state",
        *,
        variables: keys.Variables | None = None,
        free: Iterable[str] = (),
        everything: bool = False,
        models: Mapping[str, ResistanceModel] | None = None,
    ) -> LimitState:
        """`spec`, or else the study's limit state, with more `variables` and with the names in `free` left open.

        With `everything`, variables that g ignores are kept. `models` are the fitted ones, for `theta.NAME` and
        `prediction.NAME`. Without them, the limit state can be checked but not analysed.
        """
        free = tuple(free)
        scope = self.scope.replacing(f"{key.removesuffix('.output')}.variables", variables or {})
        if spec is None or not spec.given:
            if not self.study.limit_state.given:
                raise InputError(
                    "there is no limit state", place=self.place(key), remedy='Add g = "..." under [limit_state].'
                )
            spec, key = self.study.limit_state, "limit_state"
        limit = LimitState(
            spec,
            key,
            scope.replacing(key, dict.fromkeys(free)),
            code=self.code,
            subject=subject,
            pairs=self.study.correlation.given,
            size=self.study.design.size if self.study.design else None,
            also=[name for name in self.study.variables if everything and not scope.defines(name)],
            free=[name for name in free if not (self.design and name in (SIZE, *self.design.factors))],
            models=models or {name: self.unfitted(name) for name in self.candidates},
        )
        if key == "limit_state":
            require_nominal_resistance(limit, self.situations, self.candidates.values())
        return limit


def prepare(
    loaded: Loaded,
    *,
    seed: int | None = None,
    engine: keys.Engine | None = None,
    allow_python: bool = False,
    table: Table | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
) -> Plan:
    """`table` and `functions` stand in for the study's files, when it is run from Python."""
    study, source = loaded.study, loaded.source
    if seed is not None or engine is not None:
        study = _overridden(study, seed, engine)
        loaded = replace(loaded, study=study)
    settings = study.reliability or keys.ReliabilitySpec()
    code = PythonCode(source, allow_python, functions or {}, settings)
    formulas = Scope(source).adding("formulas", study.formulas)
    tables = read_tables(loaded, formulas, table)
    replacing = {name for each in tables.values() for name in formulas.entries if name not in each.scope.entries}
    formulas = formulas.without(replacing)
    for name in formulas.entries:
        formulas.formula(name, f"formulas.{name}")
    candidates = {name: candidate(name, study, columns, code) for name, columns in tables.items()}
    candidates, left_out = _within_engine(candidates, loaded)
    situations = build_situations(study.situations, source)
    formulas = replace(formulas, reference_period=_reference_period(study.design))
    scope = formulas.adding("models", {THETA: None} if candidates else {})
    scope = scope.adding("situations", situations.numbers).adding("variables", study.variables)
    design, classes = None, None
    if study.design is not None:
        _check_design(study.design, loaded)
        if study.design.nominal is not None:
            scope = scope.adding("design", {NOMINAL: AtNominal(study.design.nominal)})
        scope, design, classes = with_factors(scope, study.design, situations)
        scope = scope.adding("design.size", {SIZE: design.size})
    labels = {name: tuple(values) for name, values in situations.labels.items() if name.isidentifier()}
    entries = {name: Entry(values, f"situations.{name}") for name, values in labels.items()} | dict(scope.entries)
    scope = replace(scope, entries=entries)
    _check_share(scope, study)
    _check_correlation(loaded)
    method = Method(settings.method, settings.target_cov, study.seed, settings.max_samples, settings.max_evaluations)
    return Plan(
        loaded,
        code,
        tuple(distinct(tables)),
        candidates,
        situations,
        scope,
        method,
        (
            *loaded.caveats,
            *table_caveats(tables, scope),
            *left_out,
            *situations.caveats,
        ),
        engine,
        design,
        classes,
    )


def _overridden(study: keys.StudySpec, seed: int | None, engine: keys.Engine | None) -> keys.StudySpec:
    content = study.model_dump(exclude_unset=True)
    if seed is not None:
        content["seed"] = seed
    if engine is not None:
        for section in (content.setdefault("calibration", {}), *content.get("models", {}).values()):
            section.pop("engine", None)
        content["calibration"]["engine"] = engine
    return validated(type(study), content, Source())


def _within_engine(candidates: dict[str, Candidate], loaded: Loaded) -> tuple[dict[str, Candidate], list[Caveat]]:
    """Asking for the exact engine leaves out the models that it cannot fit, as long as some remain."""
    beyond = [name for name, c in candidates.items() if c.engine == "exact" and needs_pymc(c.tests, c.error_model)]
    if beyond and len(beyond) == len(candidates):
        raise InputError(BEYOND_EXACT, place=loaded.source.place("calibration.engine"), remedy='Use engine = "auto".')
    message = f'Left out: {", ".join(beyond)}, because {BEYOND_EXACT}. Use the engine "auto" to include them.'
    caveats = [Caveat("model_left_out", message, REMARK)] if beyond else []
    return {name: each for name, each in candidates.items() if name not in beyond}, caveats


def _reference_period(design: keys.DesignSpec | None) -> float | None:
    """As the study states it, or else as its preset has it."""
    if design is None:
        return None
    return design.reference_period or (get_code(design.code).reference_period if design.code else None)


def _check_design(design: keys.DesignSpec, loaded: Loaded) -> None:
    place = loaded.source.place
    if design.size is None:
        raise InputError(
            "the key 'size' is missing", place=place("design"), remedy='Add it, or a preset: code = "asce7".'
        )
    with located(place("design.free")):
        for name in (name for name in design.free if name in design.formulas):
            raise InputError(
                f"{name} is a formula, so it cannot be calibrated as one number",
                remedy="List the constants of it to calibrate under free, or give free = [] for today's β alone.",
            )
        require_free(design.free, design.factors, variables=loaded.study.variables)
    if design.practice is None:
        with located(place("design")):
            target_of(design.free, design.target_beta, design.min_beta)


def _check_share(scope: Scope, study: keys.StudySpec) -> None:
    if not (
        study.design and study.design.code and re.search(r"\bshare\b", f"{study.design.size} {study.limit_state.g}")
    ):
        return
    share, place = None, scope.source.place("situations")
    if scope.knows(["share"]):
        formula = scope.formula("share", scope.entries["share"].key)
        formula.require(scope.entries)
        share, place = formula.evaluate(BasicVariables(scope, formula.names).means()), formula.place
    with located(place):
        require_share(share)


def _check_correlation(loaded: Loaded) -> None:
    random = [name for name, spec in loaded.study.variables.items() if isinstance(spec, keys.VariableSpec)]
    for name in (name for pair in loaded.study.correlation.pairs for name in pair[:2]):
        if name not in random:
            raise InputError(
                f"{name!r} is not a distribution under [variables]",
                place=loaded.source.place("correlation.pairs"),
                remedy=suggest(name, random),
            )
    with located(loaded.source.place("correlation.pairs")):
        for a, b, tie in loaded.study.correlation.given:  # also those that no analysis uses
            if isinstance(tie, Mapping):
                copula_of(a, b, tie)
