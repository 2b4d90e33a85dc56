"""A run: the stages that a study asks for, in order."""

from collections.abc import Callable
from contextlib import nullcontext

from ..reliability import cluster
from . import provenance
from .loading import StudyLike, load
from .output.json_text import plain
from .planning.plan import Plan, prepare
from .results import Results
from .sections.helpers import Helpers, one_thread_for_matrices, process_count
from .sections.journal import Journal
from .sections.run import Run
from .study_file import keys
from .verification import sections_asked_for, verify


def run(
    study: StudyLike,
    *,
    seed: int | None = None,
    engine: keys.Engine | None = None,
    allow_python: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Results:
    """Run a study. Nothing is written until the results' `save` is called, except a surrogate's evaluations.

    Parameters
    ----------
    study : str, path or mapping
        The path of a .toml file, the name of a bundled study, or a mapping with the keys of a study file.
    seed : int, optional
        Replaces the study's seed.
    engine : {"auto", "exact", "pymc"}, optional
        Replaces the engine of every model.
    allow_python : bool
        Whether the study may run the Python files that it names. Allow it only for a study that you trust.
    workers : int, optional
        The number of processes over which Dask spreads a Python limit state.
    scheduler : str, optional
        The address of a Dask cluster to use instead.
    progress : callable, optional
        Is given a short text as each step starts.

    Returns
    -------
    Results
        The content of results.json. Each quantity is in the unit that the study or its table gave it.

    Raises
    ------
    InputError
        If the study or its table is wrong.
    AnalysisError
        If the input was understood, but no trustworthy answer came of it.

    Examples
    --------
    >>> results = run("two-loads")
    >>> report = results.save("results/two-loads")
    """
    with cluster(workers, scheduler):  # A costly model needs the workers for the tests too.
        plan = prepare(load(study), seed=seed, engine=engine, allow_python=allow_python)
        return execute(plan, journal=Journal(progress))


def helpers_for(plan: Plan) -> Helpers:
    """Users' own Python gets none. It stays in this process, with its threads as they have set them."""
    return Helpers(0 if plan.code.may_run else process_count() - 1)


def execute(
    plan: Plan,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    journal: Journal | None = None,
    helpers: Helpers | None = None,
) -> Results:
    """Check the plan, run the stage of each section that it asks for, and gather their records.

    A caller that has more work for the `helpers` afterwards gives its own, and ends them itself.
    """
    journal = journal or Journal()
    records: dict[str, object] = {}
    with (
        cluster(workers, scheduler),
        nullcontext(helpers) if helpers else helpers_for(plan) as at_hand,
        nullcontext() if plan.code.may_run else one_thread_for_matrices(),
    ):
        in_progress = Run(plan, journal, helpers=at_hand)
        _, on_input = verify(plan)
        journal.warn([*plan.caveats, *on_input, *provenance.assumption_caveats(plan)])
        for section in sections_asked_for(plan):
            records |= section.stage(in_progress, plan.study)
    journal.warn(plan.code.surrogate_caveats())

    content: dict[str, object] = {**provenance.common_results(plan, journal.warnings), **records}
    for key in ("warnings", "provenance"):  # a reader of the file wants the answers first
        content[key] = content.pop(key)
    posteriors = {name: fit.posterior for name, fit in in_progress.fits.items()}
    return Results(plain(content), posteriors)
