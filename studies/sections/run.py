"""What the stages of one run share: the plan, the journal and the fitted models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from ...calibration.model_error import Checks, Posterior, Sources
from ...calibration.model_error.diagnostics.alternatives import KnownLognormal
from ...calibration.safeguards.fitness import require_converged
from ..planning.candidates import Candidate
from ..planning.limit_states.limit_state import ResistanceModel
from ..planning.plan import Plan
from ..report.titles import model_titles, quoted
from .helpers import Helpers
from .journal import Journal

#: Takes the place of θ while limit states are checked, before any model is fitted.
STAND_IN = KnownLognormal(0.0, 0.1)
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Fit:
    """A model of the study, with the posterior of its error and the checks on that.

    `sources` has the answers for any source and for the tested source, where the tests cannot tell how sources differ.
    """

    candidate: Candidate
    posterior: Posterior
    checks: Checks
    sources: Sources | None

    @property
    def name(self) -> str:
        return self.candidate.name

    @property
    def resistance_model(self) -> ResistanceModel:
        return ResistanceModel.fitted(self.candidate, self.posterior, self.checks.trends)

    def usable(self) -> Posterior:
        """The posterior, if numbers may be built on it."""
        require_converged(self.posterior, f"the model {self.name}")
        return self.posterior


@dataclass(frozen=True)
class Run:
    """A run in progress.

    Attributes
    ----------
    plan
        The study, with its tables read and its names resolved.
    journal
        Takes the news of progress, and the caveats.
    fits
        The fitted models by name. The first stage fills this in for all that follow.
    helpers
        The other processes that may work for this run.
    """

    plan: Plan
    journal: Journal
    fits: dict[str, Fit] = field(default_factory=dict)
    helpers: Helpers = field(default_factory=Helpers)
    _shared: dict[object, Any] = field(default_factory=dict, repr=False)

    @property
    def models(self) -> dict[str, ResistanceModel]:
        """The fitted models, as `plan.limit` takes them."""
        return {name: fit.resistance_model for name, fit in self.fits.items()}

    def once(self, find: Callable[["Run"], _Result]) -> _Result:
        """`find(self)`, worked out for the first stage that asks and kept for the others."""
        if find not in self._shared:
            self._shared[find] = find(self)
        found: _Result = self._shared[find]
        return found

    def side_by_side(self, work: Callable[["Run", _Item], _Result], items: Sequence[_Item]) -> list[_Result]:
        """`work(run, item)` for each item, on as many cores as there are. The results are the same on any number.

        The work may be given a copy of the run, so it must change nothing but the journal.
        """
        return self.helpers.map(partial(_in_a_run, work, self.plan, self.fits), items, self.journal)


def _in_a_run(
    work: Callable[[Run, _Item], _Result], plan: Plan, fits: dict[str, Fit], item: _Item, journal: Journal
) -> _Result:
    return work(Run(plan, journal, fits), item)


def unfitted_model(plan: Plan, name: str | None) -> ResistanceModel | None:
    """`plan.unfitted`, for an analysis that may have no model."""
    return None if name is None else plan.unfitted(name)


def in_words(plan: Plan, name: str) -> str:
    """The model `name` as it stands in a message: its title, in quotes."""
    return quoted(model_titles({key: dict(spec) for key, spec in plan.study.models.items()})[name])
