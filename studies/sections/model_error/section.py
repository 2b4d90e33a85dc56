"""How the section on model error joins a run and a report."""

from ...study_file.keys import StudySpec
from ..section import Section
from . import chapter, chapter_equations, chapter_tests, opening, stage
from .record import ModelErrorPart

MODEL_ERROR = Section(
    keys=StudySpec,
    is_asked_for=lambda study: bool(study.models),
    check=stage.check_input,
    stage=stage.model_error_stage,
    record=ModelErrorPart,
    chapters={
        "The tests": chapter_tests.tests,
        "The equations": chapter_equations.blocks,
        "Model error": chapter.blocks,
    },
    appendices={"Checks on the model error": chapter.appendix},
    opening=opening.add_finding,
    prominence=20,
    summary=lambda results: [opening.overview(results)],
    assumptions=chapter.error_models,
    compared=(
        "models.*.n",
        "models.*.pe.mean",
        "models.*.pe.std",
        "models.*.posterior.*.mean",
        "models.*.refit.*.mean",
        "models.*.theta.q05",
        "models.*.theta.design",
        "models.*.annex_d.design",
    ),
)
