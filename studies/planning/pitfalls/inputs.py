"""Inputs that flatter a model: an outcome of the test itself, or a specified strength in place of the measured one."""

import logging
import re
from collections.abc import Iterator, Mapping

import numpy as np

from ....calibration.model_error.posterior.contradictions import design_risk
from ....core.arrays import Floats
from ....core.caveats import MODERATE, VOID, Caveat, shortfall
from ....core.errors import FrpcalError
from ....core.units import same_unit
from ....datasets.parsing.column_names import Column
from ...study_file.keys import StudySpec
from ..predictors.written import FormulaPredictor
from .usage import TableUsage, words_of

#: A regression on the inputs is trusted only with this many tests to spare.
_SPARE_TESTS = 12
#: No physical test repeats as closely as this, in ln θ, but a rounded calculation does.
_ROUNDING = 0.007
#: An identity also leaves no more than this share of the model's own scatter.
_OF_SCATTER = 0.2
#: Quantities that are often read during a test. A strain may also be a material's, so the numbers must agree.
_OUTCOME = re.compile(r"strain|(?<![a-z])eps|ε|deflection|displacement|slip|failure|peak", re.IGNORECASE)
#: An outcome differs from specimen to specimen, where a material's property is shared by a batch.
_DISTINCT = 0.7
#: An outcome has this correlation with the result, once the other inputs are allowed for.
_FOLLOWS = 0.7

_SPECIFIED = frozenset({"specified", "spec", "nominal", "nom", "characteristic", "guaranteed", "design"})
_MEASURED = frozenset({"measured", "meas", "actual", "test", "tested", "exp", "mean"})
#: The Eurocodes' symbols for characteristic strengths, and for the means that go with them.
_MEAN_OF = {"fck": "fcm", "fyk": "fym"}
#: A measured strength is above the specified one, but by less than this ratio.
_MOST_OVERSTRENGTH = 2.0
_LEAST_RISK = 0.02


def outcomes_as_inputs(usage: TableUsage) -> Iterator[Caveat]:
    """Warn of inputs that reproduce the result exactly, or of one that is named like an outcome and acts like one."""
    tests = usage.tests
    logs = {each: np.log(values) for each in usage.inputs if ((values := usage.values(each)) > 0).all()}
    logs = {each: values for each, values in logs.items() if np.ptp(values)}
    if not logs or len(tests) < len(logs) + _SPARE_TESTS:
        return
    result = np.log(tests.observed)
    left = _unexplained(result, logs).std(ddof=len(logs) + 1)
    if np.ptp(result) and left < min(_ROUNDING, _OF_SCATTER * tests.log_theta.std()):
        message = (
            f"The results in {usage.result.name} are a product of powers of the model's inputs "
            f"({', '.join(each.name for each in logs)}), more exactly than tests can be. Either an input was worked "
            "out from the result, as a stress at failure is, or the results are calculated ones. Use measured results, "
            "and only inputs that are known before the test."
        )
        yield Caveat("outcome_as_input", message, VOID)
        return
    for column, values in logs.items():
        distinct = len(set(zip(tests.series[1].tolist(), values.tolist(), strict=True)))
        if not _OUTCOME.search(column.header) or distinct < _DISTINCT * len(tests):
            continue
        others = {each: x for each, x in logs.items() if each != column}
        own, of_result = _unexplained(values, others), _unexplained(result, others)
        if own.std() < _ROUNDING or own @ of_result < _FOLLOWS * np.linalg.norm(own) * np.linalg.norm(of_result):
            continue
        power = own @ np.log(tests.predicted) / (own @ own)
        if (risk := design_risk(tests.log_theta, tests.log_theta + power * own)) > MODERATE:
            message = (
                f"The input {column.name} may be an outcome of the test: it differs from specimen to specimen, and "
                f"follows the result. A designer would not know it, and without it the design value of θ is about "
                f"{100 * risk:.0f} % lower. If it was read during the test, put in its place the value that a designer "
                "would use. Mending a trend with it does not help."
            )
            yield Caveat("outcome_as_input", message, risk)


def _unexplained(values: Floats, terms: Mapping[Column, Floats]) -> Floats:
    design = np.column_stack([np.ones(len(values)), *terms.values()])
    return np.asarray(values - design @ np.linalg.lstsq(design, values)[0])


def specified_strengths(usage: TableUsage, study: StudySpec) -> Iterator[Caveat]:
    """Warn if the model reads a specified value though the table has a higher, measured one.

    θ then holds the material's overstrength. That is sound, unless a variable of the study can add it again.
    """
    if not study.variables or (study.design and (study.design.resistance or "").strip() == "theta"):
        return
    for used, measured in ((a, b) for a in usage.inputs for b in usage.unused if _is_measured_twin(a, b)):
        given, real = usage.values(used), usage.values(measured)
        known = (given > 0) & (real > 0)
        ratio = float(np.median(real[known] / given[known])) if known.any() else 1.0
        if 1 < ratio < _MOST_OVERSTRENGTH and (risk := shortfall(_gain(usage, used, ratio), 1)) > _LEAST_RISK:
            message = (
                f"The model reads {used.name}, though the table has {measured.name}, which is {100 * (ratio - 1):.0f} "
                "% higher. So θ already holds that overstrength, and a variable for the material's bias counts it "
                f"twice, which is worth up to {100 * risk:.0f} % of the resistance. Predict the tests from "
                f"{measured.name}, or give that variable no bias."
            )
            yield Caveat("specified_strength", message, risk)


def _is_measured_twin(used: Column, other: Column) -> bool:
    """Whether the names differ only in that the first says "specified", and the second "measured" or nothing."""
    if not same_unit(used.unit or "", other.unit or ""):
        return False
    first, second = words_of(used.name), words_of(other.name)
    stem = "".join(word for word in first if word not in _SPECIFIED)
    other_stem = "".join(word for word in second if word not in _MEASURED)
    return _MEAN_OF.get(stem) == other_stem or (bool(stem and _SPECIFIED.intersection(first)) and stem == other_stem)


def _gain(usage: TableUsage, column: Column, ratio: float) -> float:
    """The rise in the prediction when a column rises by `ratio`. A model with no formula is taken as proportional."""
    model = usage.model
    if not isinstance(model, FormulaPredictor):
        return ratio
    values = model.columns.values(model.formula, usage.selection.positions)
    raised = {name: x * ratio if usage.table.column(name) == column else x for name, x in values.items()}
    try:
        gains = np.asarray(model.formula.evaluate(raised) / usage.tests.predicted)
    except FrpcalError:
        logging.getLogger(__name__).debug("The effect of an input is taken as proportional", exc_info=True)
        return ratio
    return float(np.median(gains[gains > 0])) if (gains > 0).any() else ratio
