"""The slow work of the app. Each function is called in a worker, and is given the way to announce its steps last."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...calibration.model_error import Estimate
from ...core.arrays import Floats
from ...core.caveats import Caveat
from ..loading import load_content
from ..planning.plan import prepare
from ..runner import execute
from ..sections.factors.first_factor import FirstFactor, first_factor
from ..sections.journal import Journal
from ..sections.model_error.other_columns import other_columns
from ..sections.model_error.stage import fit_models
from ..sections.model_error.tail.record import TailRecord
from ..sections.model_error.tail.recording import tail_record
from ..study_file.source import Source
from ..verification import verify
from .jobs import Announce

#: The fractile of θ that the app shows, as codes use it for a characteristic value.
FRACTILE = 0.05


@dataclass(frozen=True, eq=False)
class FittedError:
    """One model's error in brief, with the warnings of its fit and its checks.

    Unless the fit converged, it has no numbers. If the error `varies` with some inputs, the `summary` is for an average
    test, and the `fractile` for all the tests together. The `tail` is the fit to a `share` of the tests. Their `theta`
    is relative to the refitted equation, if there is one.
    """

    summary: Mapping[str, Estimate]
    fractile: float | None
    varies: tuple[str, ...]
    caveats: tuple[Caveat, ...]
    theta: Floats
    share: float
    tail: TailRecord | None


@dataclass(frozen=True)
class RunOutcome:
    """The content of results.json, and each warning with its remedies and with the models that it concerns."""

    results: Mapping[str, Any]
    caveats: Mapping[Caveat, Sequence[str]]


def fit_error(content: Mapping[str, Any], source: Source, announce: Announce) -> FittedError:
    """For a study of one model."""
    plan, journal = prepare(load_content("study", content, source)), Journal(announce)
    others = {name: other_columns(plan, candidate) for name, candidate in plan.candidates.items()}
    (fit,) = fit_models(plan, others, journal).values()
    posterior, varies = fit.posterior, fit.posterior.depends_on
    theta, share = posterior.tests.observed / posterior.predicted, posterior.model.lower_tail or 1
    if not posterior.converged:
        return FittedError({}, None, varies, tuple(journal.caveats), theta, share, None)
    summary, fractile = dict(posterior.summary), posterior.theta_quantile(FRACTILE)
    return FittedError(summary, fractile, varies, tuple(journal.caveats), theta, share, tail_record(posterior))


def find_first_factor(content: Mapping[str, Any], source: Source, announce: Announce) -> FirstFactor | None:
    plan = prepare(load_content("study", content, source))
    return first_factor(plan, verify(plan)[1])


def run_study(content: Mapping[str, Any], source: Source, folder: Path, announce: Announce) -> RunOutcome:
    """Write into `folder` all that `frpcal run` writes for the downloaded study."""
    announce("Reading the study")
    loaded = load_content("study", content, source)
    loaded = replace(loaded, checksum=hashlib.sha256(source.text.encode()).hexdigest())
    results = execute(prepare(loaded), journal=(journal := Journal(announce)))
    announce("Writing the report")
    results.save(folder)
    return RunOutcome(dict(results), journal.caveats)
