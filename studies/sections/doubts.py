"""The caveats that are so grave that a finding is never stated without them."""

from collections.abc import Iterable

from ...calibration.applied_error import NOT_SET
from ...calibration.critical.value import LOW_TARGET
from ...calibration.factors.own_check import BEST_OF_SEVERAL, LIGHT_LOADS
from ...calibration.safeguards.failure_modes import SEVERAL_MODES
from ...calibration.safeguards.plausibility import UNITS
from ...calibration.safeguards.theta_placement import NOT_IN_PROPORTION, OTHER_EQUATION
from ...core.caveats import MODERATE, Caveat
from ..records import CommonResults, WarningRecord

_IN_A_FINDING = {
    UNITS: "Do not use this: the resistance and the load seem to be in different units.",
    LOW_TARGET: "Do not use this: at that target, failure is more likely than not.",
    SEVERAL_MODES: "This may be unsafe: one model's error stands for several failure modes.",
    "no_model_error": "This may be unsafe: g leaves out θ, so the model's error is not counted.",
    LIGHT_LOADS: "This may be unsafe: the true loads are far lighter than the factored ones.",
    BEST_OF_SEVERAL: "This may be unsafe: the member is taken to stand while any one part of g does.",
    NOT_IN_PROPORTION: "This may be unsafe: the resistance is not in proportion to θ.",
    OTHER_EQUATION: "This may be unsafe: g holds another equation than the one that was tested.",
    NOT_SET: "This is an average over the tested specimens, and is unsafe for the weakest kind of them.",
}


def warnings_on(results: CommonResults, about: str, model: str | None = None) -> dict[str, WarningRecord]:
    """The warnings on one result, by code."""
    return {
        each["code"]: each
        for each in results["warnings"]
        if each["about"] == about and (not each["models"] or model in each["models"])
    }


def grave_doubts(results: CommonResults, about: str, model: str | None = None) -> list[str]:
    """A short sentence for each grave warning on one result."""
    found = warnings_on(results, about, model)
    return [words for code, words in _IN_A_FINDING.items() if code in found and found[code].get("risk", 0) > MODERATE]


def as_checked(caveats: Iterable[Caveat]) -> list[str]:
    """The lines in which `frpcal check` shows a section's caveats, under what that section would find."""
    return [f"  Warning: {caveat.message}" for caveat in dict.fromkeys(caveats)]
