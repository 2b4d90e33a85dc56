"""A limit state of a study, with its variables and the model error, ready to become reliability problems."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....calibration.applied_error import AppliedError
from ....calibration.limit_state import BaseLimitState, Pair, with_smooth_parts
from ....calibration.model_error import Posterior, Tests
from ....calibration.model_error.diagnostics.patterns.trends import Trend
from ....calibration.theta import PREDICTION, SIZE, THETA, is_theta, theta_of, with_whole_errors
from ....core.caveats import Caveat
from ....core.errors import AnalysisError, FrpcalError, InputError, located, suggest
from ....reliability import Problem, parallel, series
from ....reliability.systems import Part
from ...records import LimitStateRecord
from ...study_file.keys import LimitStateSpec, VariableSpec
from ..candidates import Candidate
from ..python_code import PythonCode
from ..scope import NOMINAL, Meaning, Scope
from .basic_variables import BasicVariables
from .limit_formulas import arguments, compile_formulas, compile_function, compile_size, texts
from .model_inputs import StudyInputs
from .model_ranges import model_calls, model_caveats

_RANGE_SAMPLES = 2000


@dataclass(frozen=True)
class ResistanceModel:
    """The model behind `theta` and `prediction`, with its coefficients as published or as refitted.

    The `posterior` of its error, and the `trends` that remain about it, are known once it has been fitted.
    """

    candidate: Candidate
    coefficients: Mapping[str, float]
    trends: Sequence[Trend] = ()
    posterior: Posterior | None = None

    @classmethod
    def fitted(cls, candidate: Candidate, posterior: Posterior, trends: Sequence[Trend] = ()) -> Self:
        """The model with its coefficients as they were refitted, and its error model as it was chosen."""
        refitted = {name: estimate.mean for name, estimate in posterior.coefficients.items()}
        coefficients = {**candidate.predictor.coefficients, **refitted}
        return cls(replace(candidate, error_model=posterior.model), coefficients, trends, posterior)

    def applied(self, scope: Scope, free: Iterable[str]) -> AppliedError:
        """Its error, at the inputs that `scope` gives."""
        tests, model, reader = self.candidate.tests, self.candidate.error_model, StudyInputs(scope, self.candidate)
        return AppliedError(tests, model, reader, tuple(free), self.posterior, self.trends, self.candidate.name)


class LimitState(BaseLimitState):
    """The limit state `spec`, which the study wrote at `key`.

    `size` is the design check, `also` are names to include although g may not use them, and `free` are the names whose
    values the caller will give. `subject` is the model behind a plain `theta` and `prediction`, and `models` are all
    those of the study, for `theta.NAME` and `prediction.NAME`.
    """

    setting: BasicVariables

    def __init__(
        self,
        spec: LimitStateSpec,
        key: str,
        scope: Scope,
        *,
        code: PythonCode,
        subject: ResistanceModel | None,
        pairs: Iterable[Pair] = (),
        size: str | None = None,
        also: Iterable[str] = (),
        free: Iterable[str] = (),
        models: Mapping[str, ResistanceModel],
    ) -> None:
        place = scope.source.place
        with located(place(f"{key}.python")):
            function = None if spec.python is None else code.function(spec.python)
        of_g = list(texts(spec, key).values())
        if function:
            of_g += [(name, key) for name in arguments(function) if name in (THETA, PREDICTION) or scope.defines(name)]
        used = _models_used(scope, [*of_g, *([(size, "design.size")] if size else [])], subject, models)
        in_resistance = _models_used(scope.without([SIZE, NOMINAL]), of_g, subject, models)
        scope = _with_models(scope, used, key)
        self.scope, self._spec = scope, spec
        self.formulas = compile_formulas(spec, key, scope)
        compiled = None if spec.python is None else compile_function(code, spec.python, key, scope)
        names = compiled.names if compiled else [name for each in self.formulas.values() for name in each.names]
        behind = {**used, THETA: subject} if subject else used
        thetas = {name: behind[name] for name in names if is_theta(name) and name in behind}
        #: The model that gives a plain `theta` or `prediction`, if g or the size uses either.
        self.subject = subject.candidate.name if subject and {THETA, PREDICTION} & {*used, *thetas} else None

        self.size = None
        if size is not None and scope.entries[SIZE].meaning is None:
            self.size = compile_size(scope, size)
            also = [*also, *self.size.names]
        errors = {name: model.applied(scope, free) for name, model in thetas.items()}
        behind_errors = [name for error in errors.values() for name in error.random_names]
        setting = BasicVariables(scope, [*names, *also, *behind_errors], free)
        positive = setting.positive | set(thetas)
        if size is not None:
            positive.add(SIZE)

        counted = [model.candidate for model in thetas.values()]
        predictions = {name: model for name, model in (in_resistance if thetas else used).items() if not is_theta(name)}
        candidates = [model.candidate for model in models.values()]
        super().__init__(
            compiled or self._joined(positive, setting.random),
            setting,
            errors=errors,
            correlation=pairs,
            place=place(key),
            correlation_place=place("correlation.pairs"),
            predicts=not all(map(is_theta, used)),
            left_out={
                name.replace(PREDICTION, THETA, 1): model.candidate.tests
                for name, model in predictions.items()
                if all(each.name != model.candidate.name for each in counted)
            },
            written=self.formulas["g"] if spec.g is not None else None,
            is_margin=not key.endswith(".output"),
            other_tests=_other_failures(counted[0], candidates) if counted else None,
        )

    @property
    def named_errors(self) -> dict[str, str]:
        """The model behind each θ of g, by that θ's name. It is empty if there is only the plain one."""
        return {} if set(self.errors) == {THETA} else {name: error.of_model for name, error in self.errors.items()}

    @property
    def description(self) -> LimitStateRecord:
        """The limit state as the study wrote it."""
        spec = self._spec
        if spec.g is not None:
            return {"g": spec.g}
        if spec.python is not None:
            return {"python": spec.python}
        return {"series": spec.series} if spec.series else {"parallel": spec.parallel or {}}

    def meaning_of(self, name: str) -> str:
        entry = self.scope.entries.get(name)
        return (entry.meaning.description or "") if entry and isinstance(entry.meaning, VariableSpec) else ""

    def range_caveats(self, problem: Problem, seed: int) -> Iterator[Caveat]:
        """Where a sample of the variables takes a built-in model that g calls beyond its range."""
        if any(model_calls(formula) for formula in self.formulas.values()):
            draws = max(1, _RANGE_SAMPLES // problem.size) if problem.names else 1
            u = np.random.default_rng(seed).standard_normal((len(problem.names), draws, problem.size))
            values = with_whole_errors(problem.physical(u))
            try:
                for formula in self.formulas.values():
                    yield from model_caveats(formula, values)
            except InputError as error:
                raise _out_of_range(error) from None

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Where g is undefined because a built-in model is out of its range, say which and why."""
        try:
            yield
        except FrpcalError as error:
            error.place = error.place or self.place
            if "point" in error.diagnostics:
                try:
                    for formula in self.formulas.values():
                        model_caveats(formula, with_whole_errors(error.diagnostics["point"]))
                except InputError as reason:
                    raise _out_of_range(reason, self.place) from None
            raise

    def _joined(self, positive: Collection[str], random: Collection[str]) -> Part:
        """The formulas as one limit state."""
        parts = {name: with_smooth_parts(formula, positive, random) for name, formula in self.formulas.items()}
        if self._spec.g is not None:
            return parts["g"]
        return series(parts) if self._spec.series else parallel(parts)


def _other_failures(own: Candidate, candidates: Iterable[Candidate]) -> dict[str, Tests]:
    """The tests of each model whose failures are neither among those of `own`, nor include them all."""

    def failures(candidate: Candidate) -> set[tuple[tuple[str, str], str, int]]:
        rows = candidate.selection.positions[~candidate.tests.censored].tolist()
        return {(candidate.columns.identity, candidate.observed, row) for row in rows}

    mine = failures(own)
    return {each.name: each.tests for each in candidates if (theirs := failures(each)) - mine and mine - theirs}


def _out_of_range(reason: InputError, place: str = "") -> AnalysisError:
    return AnalysisError(
        f"the variables take a model outside its range: {reason.cause}",
        place=place,
        remedy=f"{reason.remedy} Keep the variables within that range, for instance with lower and upper.",
    )


def _models_used(
    scope: Scope,
    written: Iterable[tuple[str, str]],
    subject: ResistanceModel | None,
    models: Mapping[str, ResistanceModel],
) -> dict[str, ResistanceModel]:
    """The model behind each `theta` and `prediction`, plain or named, in the formulas `written`."""
    used = {}
    for formula in (scope.formula(text, at) for text, at in written):
        for name in formula.names:
            head, _, model = name.partition(".")
            if head in (THETA, PREDICTION) and model:
                if model not in models:
                    remedy = suggest(model, filter(str.isidentifier, models)) or "Add it under [models]."
                    remedy += " A model that is used by name has only letters, digits and _ in that name."
                    raise InputError(f"there is no model {model!r} in this run", place=formula.place, remedy=remedy)
                used[name] = models[model]
            elif subject and (name == THETA or (name == PREDICTION and not scope.knows([PREDICTION]))):
                used[name] = subject
    return used


def _with_models(scope: Scope, used: Mapping[str, ResistanceModel], key: str) -> Scope:
    """The scope with the names that are `used` in it. A model has one error, whichever name it goes by."""
    meanings: dict[str, Meaning] = {}
    for name, model in used.items():
        if is_theta(name):
            own = theta_of(model.candidate.name)
            meanings[name] = own if name == THETA and own in used else None
            continue
        formula = model.candidate.predictor.in_scope(scope, model.coefficients)
        if missing := [each for each in formula.names if not scope.knows([each])]:
            raise InputError(
                f"the prediction of {model.candidate.name} needs {missing[0]}, which has no value here",
                place=scope.source.place(key),
                remedy=f"Give {missing[0]} under variables, in the unit that it has in the table.",
            )
        meanings[name] = formula
    return scope.replacing("models", meanings)
