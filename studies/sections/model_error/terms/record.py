"""The terms of a model error in results.json."""

from collections.abc import Mapping, Sequence
from typing import Literal

from typing_extensions import TypedDict

from ....records import EstimateRecord


class SlopeRecord(TypedDict):
    """How ln θ, or ln σ, changes with one term."""

    input: str
    """The term as the study wrote it, or what it is the logarithm of."""
    is_power: bool
    """Whether the term is a logarithm, so that θ or σ is in proportion to (input / reference)^slope."""
    reference: float
    """The value of the input at which the term changes nothing. It is the mean, or for a power the geometric mean."""
    slope: EstimateRecord
    """The change for one unit of the term."""
    lowest: float
    """The lowest tested value of the input."""
    highest: float
    """The highest tested value of the input."""
    ratio: EstimateRecord
    """θ or σ at the highest value over that at the lowest, with the other terms held."""


class ClassErrorRecord(TypedDict):
    """The error of one class of tests."""

    n: int
    """The number of its tests."""
    mu: EstimateRecord
    """The mean of its ln θ, at the references of any covariates."""
    sigma: EstimateRecord
    """The standard deviation of its ln θ within a series, at the references of any scatter inputs."""
    q05: float
    """The 5 % fractile of θ for a specimen like its tests, from a new series."""
    design: float
    """The design value of that θ, at a probability of Φ(−3.04)."""


class TermsRecord(TypedDict):
    """What the model error has beyond μ, σ and τ, whether the study stated it or a search chose it."""

    covariate: Mapping[str, SlopeRecord]
    """Each term of the bias."""
    scatter: Mapping[str, SlopeRecord]
    """Each term of the scatter within a series."""
    by: str | None
    """What sorts the tests into classes, if anything does."""
    classes: Mapping[str, ClassErrorRecord]
    """Each class, by its label. A condition has the labels "0" and "1"."""
    measurement_cov: float
    """The coefficient of variation of the error of measurement, which was taken out of σ."""
    fitted_constants: int
    """The number of the equation's constants that were fitted to these tests beforehand, for which θ was widened."""


class TriedStructureRecord(TypedDict):
    """One candidate for the structure of a model error."""

    lines: Sequence[str]
    """The lines of a study file that state it. There are none for the model as the study stated it."""
    added: int
    """The number of parameters that it adds to that model."""
    score: float
    """ln of the likelihood of the left-out tests, from quick fits. Higher is better."""
    gap: float
    """Its score less the best one."""
    gap_se: float
    """The standard error of that gap."""
    clearly_worse: bool
    """Whether the gap is too large for it to be chosen."""


class StructureRecord(TypedDict):
    """The search for the terms that predict left-out tests best. With a `lower_tail`, it scores the weak ones."""

    auto: bool
    """Whether the study asked for the search, so that its results are those of the chosen candidate. If not, they are
    those of the first."""
    candidates: Sequence[TriedStructureRecord]
    """The simplest first. The first is the model as the study stated it."""
    chosen: int
    """The position, from 0, of the simplest candidate that is not clearly worse than the best."""
    richer: bool
    """Whether the study's own model falls short of that by more than chance allows, and is warned of."""
    inputs: Sequence[str]
    """The inputs in which terms were looked for."""
    left_out: Literal["laboratory", "series", "specimen"]
    """What was left out."""
    groups: int
    """How many of those there are."""
