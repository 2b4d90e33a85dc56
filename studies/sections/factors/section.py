"""How the section on factors joins a run and a report."""

from ...study_file.keys import StudySpec
from ..section import Section
from . import chapter, opening, stage
from .record import FactorsPart

FACTORS = Section(
    keys=StudySpec,
    is_asked_for=lambda study: study.design is not None,
    check=stage.check_input,
    stage=stage.factors_stage,
    record=FactorsPart,
    chapters={"Safety factors": chapter.blocks},
    appendices={"The factors in detail": chapter.appendix},
    opening=opening.add_finding,
    prominence=50,
    headline="factor",
    compared=(
        "factors.*.calibrated.values.*",
        "factors.*.calibrated.beta_mean",
        "factors.*.calibrated.beta_min",
        "factors.*.current.beta_mean",
        "factors.*.rounded.values.*",
    ),
)
