"""This section's part of results.json."""

from collections.abc import Mapping, Sequence
from typing import NotRequired

from typing_extensions import TypedDict

from ...records import CommonResults, LimitStateRecord, MaybeNumber
from ..factors.record import FactorsPart


class LoadCaseRecord(TypedDict):
    """What was analysed: a limit state, in one situation and with one load leading."""

    model: str | None
    """The capacity model whose prediction or model error the limit state uses, if it uses one."""
    situation: str | None
    """The design situation in words, if the limit state differs between situations."""
    leading_load: str | None
    """The variable load that leads, if there is a choice."""
    limit_state: LimitStateRecord
    """The limit state or the output, as the study wrote it."""
    errors: NotRequired[Mapping[str, str]]
    """The model behind each θ, by that θ's name. It is empty unless the limit state has a `theta.NAME`."""


class DesignPointRecord(TypedDict):
    """A locally most likely point of failure."""

    beta: MaybeNumber
    """Its signed distance from the origin of standard normal space."""
    values: Mapping[str, MaybeNumber]
    """The value of each random variable there, in the variable's own unit."""


class ComponentRecord(TypedDict):
    """One part of a system, analysed by itself."""

    pf: float | None
    """Its probability of failure, or null if that could not be found."""
    beta: MaybeNumber
    """Its reliability index, or null if pf is null, 0 or 1."""


class DerivativeRecord(TypedDict):
    """The derivatives of β for one variable, per unit of that variable."""

    mean: float
    """The derivative with respect to its mean, with its standard deviation held."""
    std: float
    """The derivative with respect to its standard deviation, with its mean held."""


class ReliabilityRecord(LoadCaseRecord):
    """The reliability of a limit state, in the situation where its β is lowest."""

    pf: float
    """The probability of failure."""
    lo: MaybeNumber
    """The lower end of the 90 % interval of pf from sampling and any surrogate, or null for FORM and SORM."""
    hi: MaybeNumber
    """The upper end of that interval."""
    beta: MaybeNumber
    """The reliability index −Φ⁻¹(pf), or null if pf is 0 or 1."""
    beta_error: MaybeNumber
    """The standard error of β from sampling and any surrogate, or 0 if it has none."""
    cov: MaybeNumber
    """The CoV of the estimate of pf. It is 0 if exact, and null for FORM, for SORM and if no sample failed."""
    method: str
    """The method that was used in the end: form, sorm, monte_carlo, importance, subset, surrogate or exact."""
    evaluations: int
    """The number of points at which the limit state was evaluated. Those of a surrogate do not count."""
    form_beta: MaybeNumber
    """The β that FORM alone gives, or null if FORM did not converge or there is no β."""
    alpha: Mapping[str, MaybeNumber]
    """The sensitivity factors at the nearest design point, positive for a resistance. It is empty without one."""
    design_points: Sequence[DesignPointRecord]
    """The design points that matter, nearest first."""
    components: Mapping[str, ComponentRecord]
    """Each part of a system by itself. It is empty if the limit state is not a system."""
    derivatives: Mapping[str, DerivativeRecord | None]
    """The derivatives of β for each random variable, or null where they do not exist."""
    betas: Sequence[MaybeNumber] | None
    """β in every situation, with null where it is infinite. It is null if there was only one case to analyse."""
    by_model: NotRequired[Mapping[str, Sequence[MaybeNumber]]]
    """β in every situation with each model's error in turn. Only the study's own limit state has it, and only if the
    study has several models and no design check."""


class ProblemRecord(ReliabilityRecord):
    """The reliability of one of the study's further problems."""

    title: str | None
    """The title that the study gave it."""
    note: str | None
    """The study's note on it."""


class ReliabilityPart(TypedDict, total=False):
    """The keys that this section adds at the top of results.json."""

    reliability: ReliabilityRecord
    """The reliability of the study's own limit state."""
    problems: Mapping[str, ProblemRecord]
    """The further reliability problems, by name."""


class ReliabilityResults(CommonResults, FactorsPart, ReliabilityPart):
    """All that this section's chapter reads."""
