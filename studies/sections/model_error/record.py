"""This section's part of results.json."""

from collections.abc import Mapping, Sequence
from typing import Literal, NotRequired

from typing_extensions import TypedDict

from ....datasets.selection import Status
from ...records import CommonResults, EstimateRecord, MaybeNumber
from .evidence.record import LeftOutRecord
from .record_checks import ChecksRecord
from .tail.record import TailRecord
from .terms.record import StructureRecord, TermsRecord


class DatasetColumnRecord(TypedDict):
    """A column of a bundled dataset."""

    name: str
    """Its name in formulas."""
    unit: str
    """Its unit, or "" for a label or a pure number."""
    description: str
    """What it holds."""


class DataRecord(TypedDict):
    """The table of tests."""

    table: str
    """The name of the file, and of the sheet."""
    rows: int
    """The number of rows of data."""
    group: str | None
    """The column that groups the tests into series, as [data] names it. Several are joined with "and"."""
    layout: Sequence[str]
    """Sentences that tell how a user's table was read. A bundled dataset has none."""
    title: str | None
    """The title of a bundled dataset."""
    source: str | None
    """The publication that a bundled dataset comes from."""
    credit: str | None
    """To whom a bundled dataset is credited."""
    licence: str | None
    """The licence of a bundled dataset."""
    notes: Sequence[str]
    """Remarks on a bundled dataset."""
    columns: Sequence[DatasetColumnRecord]
    """The columns of a bundled dataset."""


class PredictorRecord(TypedDict, total=False):
    """Where the predictions come from, as the study wrote it. It has one of these keys."""

    use: str
    """The name of a built-in model."""
    formula: str
    """A formula of the table's columns."""
    column: str
    """A column that holds the predictions."""
    python: str
    """A Python function."""


class ModelInputRecord(TypedDict):
    """An input of a built-in model."""

    name: str
    """Its name in the model."""
    unit: str
    """Its unit."""
    description: str
    """What it is."""
    value: float | None
    """Its value if that is the same for every test, and null if it comes from the table."""
    assumed: bool
    """Whether its default is an assumption, because the model's source does not give it."""


class EquationRecord(TypedDict):
    """A capacity model, apart from its error."""

    title: str | None
    """Its title."""
    source: str | None
    """The publication or the code that it comes from."""
    definition: PredictorRecord
    """Where its predictions come from."""
    equation: str | None
    """The model in the formula language, if it can be written in it."""
    inputs: Sequence[ModelInputRecord]
    """The inputs of a built-in model, without its coefficients."""
    validity: str | None
    """Where a built-in model holds, in words."""
    notes: Sequence[str]
    """Remarks on how the tests were predicted."""
    coefficients: Mapping[str, float]
    """The values that the equation uses. A refitted one is at its posterior mean."""


class ObservedRecord(TypedDict):
    """The column that holds the test results."""

    name: str
    """Its name."""
    unit: str | None
    """Its unit, which is also that of the predictions."""


class RatioRecord(TypedDict):
    """Plain statistics of a ratio over the tests, with bounds taken as they stand."""

    mean: MaybeNumber
    """The mean."""
    std: MaybeNumber
    """The standard deviation, with the divisor n − 1."""
    cov: MaybeNumber
    """The coefficient of variation."""
    min: MaybeNumber
    """The lowest value."""
    max: MaybeNumber
    """The highest value."""


class PeRecord(RatioRecord):
    """P/E = prediction / test over the tests."""

    above_one: int
    """The number of tests that the model overestimates."""


class FractileErrorRecord(TypedDict):
    """The standard errors that the sampler's noise gives the fractiles of θ. They are 0 for the exact engine."""

    q05: float
    """The error of the 5 % fractile."""
    design: float
    """The error of the design value."""


class ThetaRecord(RatioRecord):
    """θ = test / prediction over the tests, and its predictive fractiles for a specimen of a new series."""

    q05: float
    """The 5 % fractile."""
    q95: float
    """The 95 % fractile. It always comes from the fit to all the tests."""
    design: float
    """The design value, at a probability of Φ(−3.04)."""
    error: FractileErrorRecord
    """The sampler's noise in those fractiles."""


class SamplerRecord(TypedDict):
    """The sampler's last run. R-hat and the effective sample sizes are the worst over all parameters."""

    r_hat: float
    """R-hat, which nears 1 as the chains agree."""
    ess_bulk: float
    """The effective sample size for the centre of the posterior."""
    ess_tail: float
    """The effective sample size for its 5 % and 95 % points."""
    divergences: int
    """The number of steps that diverged."""
    chains: int
    """The number of chains."""
    draws: int
    """The length of each chain."""
    target_accept: float
    """The acceptance rate to which the step size was tuned."""
    attempts: int
    """The number of runs that were made."""


class PriorsRecord(TypedDict):
    """The priors of the model error. All but `df` and `scatter_std` are in units of ln θ."""

    mu_mean: float
    """The mean of the normal prior on μ."""
    mu_std: float
    """The standard deviation of the normal prior on μ."""
    sigma_scale: float
    """The scale of the half-normal prior on σ."""
    tau_scale: float
    """The scale of the half-normal prior on τ."""
    slope_std: float
    """The standard deviation of the normal prior on the slope, per standard deviation of the covariate."""
    df: float | None
    """The degrees of freedom of the likelihood, if the study fixes them."""
    class_std: NotRequired[float]
    """The standard deviation of the normal prior on how far a class's bias lies from the common one."""
    scatter_std: NotRequired[float]
    """The standard deviation of the normal prior on a slope of ln σ, and on how far a class's ln σ lies out."""


class PosteriorRecord(TypedDict):
    """The posterior of the model error, from all the tests. Where it has terms, this is for an average test."""

    mu: EstimateRecord
    """The bias μ, which is the mean of ln θ."""
    sigma: EstimateRecord
    """The standard deviation σ of ln θ within a series."""
    tau: EstimateRecord
    """The standard deviation τ of ln θ between series."""
    pe_mean: EstimateRecord
    """The mean of P/E for a new series."""
    pe_cov: EstimateRecord
    """The coefficient of variation of P/E for a new series."""
    slope: NotRequired[EstimateRecord]
    """The change in ln θ for one unit of the covariate, if there is just one."""
    slope_per_std: NotRequired[EstimateRecord]
    """The change in ln θ for one standard deviation of the covariate, if there is just one."""
    df: NotRequired[EstimateRecord]
    """The degrees of freedom, if the likelihood has them."""
    series_scatter: NotRequired[EstimateRecord]
    """The standard deviation of ln σ from series to series, if each has a scatter of its own."""
    tau_laboratory: NotRequired[EstimateRecord]
    """The standard deviation of ln θ between laboratories, if the series are nested in them."""
    tau_series: NotRequired[EstimateRecord]
    """That between the series of one laboratory. The squares of the two sum to τ²."""
    laboratory_share: NotRequired[EstimateRecord]
    """The share of τ² that lies between laboratories."""


class PeDensityRecord(TypedDict):
    """The predictive distribution of P/E for a specimen of a new series, as a curve."""

    pe: Sequence[float]
    """Values of P/E, in rising order."""
    density: Sequence[MaybeNumber]
    """The probability density at each."""


class AnnexDRecord(TypedDict):
    """Procedure D8 of EN 1990 Annex D. A value is null where the standard gives none."""

    b: MaybeNumber
    """The mean correction, as a multiple of the prediction."""
    cov: float
    """The coefficient of variation V_δ of the error."""
    characteristic: MaybeNumber
    """The 5 % value, as a multiple of the prediction."""
    design: MaybeNumber
    """The design value, as a multiple of the prediction."""
    n: int
    """The number of tests."""
    k_n: float | None
    """The factor of Table D1."""
    k_dn: float | None
    """The factor of Table D2."""
    note: str
    """Why a value is missing, or ""."""


class RowsRecord(TypedDict):
    """Rows of the table that were treated alike."""

    status: Status
    """What became of them."""
    reason: str
    """Why."""
    rows: Sequence[int]
    """Their numbers, as a spreadsheet shows them."""


class SpecimensRecord(TypedDict):
    """The tests that were used, as lists with one entry for each."""

    row: Sequence[int]
    """The number of its row, as a spreadsheet shows it."""
    label: Sequence[str]
    """Its name."""
    group: Sequence[str] | None
    """Its series, if the tests are grouped."""
    observed: Sequence[float]
    """Its test result, in the unit of the observed column."""
    predicted: Sequence[float]
    """Its prediction, in the same unit."""
    censored: Sequence[bool] | None
    """Whether its result is only a lower bound. The list is null if no test is censored."""
    at_most: NotRequired[Sequence[bool] | None]
    """Whether its result is only an upper bound. The list is null if none is."""
    laboratory: NotRequired[Sequence[str] | None]
    """The laboratory of its series, if the series are nested in laboratories."""
    term_multiplier: NotRequired[Sequence[float] | None]
    """What the covariates and the class multiply its θ by, beside an average test. The list is null without them."""
    probability: NotRequired[Sequence[float] | None]
    """The probability of a lower result, as predicted without its group. The list is null if `left_out` is."""
    governing: Sequence[str] | None
    """The case, or the branch of a min, max or where, that governs its prediction, if the model has several."""
    inputs: Mapping[str, Sequence[MaybeNumber] | Sequence[str]]
    """Its value of each input, by the input's name."""
    units: Mapping[str, str | None]
    """The unit of each input that is a column of the table."""


class ChoosingQuantityRecord(TypedDict):
    """A quantity in a `where`, as it is among the tests that were used."""

    unit: str | None
    """Its unit, if it is a column that has one."""
    values: Sequence[float] | Sequence[str]
    """Its lowest and highest value or, for a column of text, each text that occurs."""


class GroupingRecord(TypedDict):
    """The columns by which a model's tests fall into series."""

    group: Sequence[str]
    """The columns that name a series together. There are none if the tests are not grouped."""
    laboratory: str | None
    """The column that names the laboratory of each series, if there is one."""


class CopyRecord(TypedDict):
    """A row that repeats an earlier test. It was used, unless the account of rows has it as excluded."""

    row: int
    """The number of its row, as a spreadsheet shows it."""
    repeats: int
    """The number of the row that it repeats."""
    exact: bool
    """Whether all its numbers are the same. Those of a near copy differ by a few per cent at most."""


class SourceThetaRecord(TypedDict):
    """Predictive fractiles of θ."""

    q05: float
    """The 5 % fractile."""
    design: float
    """The design value, at a probability of Φ(−3.04)."""


class SourcesRecord(TypedDict):
    """The two answers, where the tests cannot tell how sources differ."""

    scope: Literal["any", "tested", "independent"]
    """Which of them the model's other results are. "independent" is the second, for tests with no series named."""
    any_source: SourceThetaRecord
    """With the prior on τ. Tests with no series named are here taken to come from one source."""
    tested_source: SourceThetaRecord
    """With τ = 0."""
    tau_scale: NotRequired[float]
    """The scale of the prior on τ behind the answer for any source."""
    more_series: int | None
    """How many more series would bring the first design value within 10 % of the second, if they all agreed with the
    tested source. It is null if 50 would not."""
    series_size: int
    """The number of specimens in each of those series."""


class OwnDataRecord(TypedDict, total=False):
    """What only a model with a table of its own has."""

    data: DataRecord
    """Its table of tests."""


class ModelRecord(EquationRecord, OwnDataRecord):
    """A capacity model and its error."""

    observed: ObservedRecord
    """The column that the model predicts."""
    n: int
    """The number of tests used."""
    groups: int
    """The number of series, or 0 if the tests are not grouped."""
    censored: int
    """The number of tests that give only a lower bound."""
    at_most: NotRequired[int]
    """The number of tests that give only an upper bound."""
    pe: PeRecord
    """Statistics of prediction / test."""
    engine: str
    """How the posterior was found: "exact", "quadrature" or "pymc"."""
    converged: bool
    """Whether the fit can be trusted. If not, no number of its posterior is to be used."""
    diagnostics: SamplerRecord | None
    """The diagnostics of the sampler, if one was used."""
    likelihood: str
    """The key of the distribution of the scatter within a series. Of an average over shapes, it is the likeliest."""
    lower_tail: NotRequired[float]
    """The share of the tests, from the weakest, on which fractiles and factors rest. It is 1 if all are fitted."""
    tail: NotRequired[TailRecord]
    """The fit to that share."""
    priors: PriorsRecord
    """The priors."""
    assumed_tau: float | None
    """The value of τ, if the study assumes one."""
    covariate: str | None
    """The input in which ln θ is linear, if there is one. Several are joined with commas."""
    terms: NotRequired[TermsRecord]
    """The effect of each covariate, scatter input and class, and what else the model error allows for."""
    structure: NotRequired[StructureRecord | None]
    """The other structures that were tried for the error. It is null if the tests allow no search."""
    posterior: PosteriorRecord
    """The parameters of the model error."""
    refit: Mapping[str, EstimateRecord]
    """Each refitted coefficient, from the fit that gives the fractiles."""
    refit_correlation: Mapping[str, Mapping[str, MaybeNumber]]
    """The posterior correlation between each pair of refitted coefficients."""
    series_effects: Mapping[str, EstimateRecord]
    """Each series' own bias in ln θ, beyond μ. It is empty without series, or if τ is 0."""
    theta: ThetaRecord
    """Statistics and fractiles of test / prediction."""
    sources: NotRequired[SourcesRecord | None]
    """θ for any source and for the tested source only. It is null where τ is learned, or is assumed to be above 0."""
    predictive_pe: PeDensityRecord
    """The distribution of P/E for a new specimen, from the fit to all the tests."""
    annex_d: AnnexDRecord
    """The fractiles by EN 1990 Annex D, for comparison."""
    checks: ChecksRecord
    """The checks on the fit."""
    left_out: NotRequired[LeftOutRecord | None]
    """How many tests fall under the 5 % fractile when they are left out. It is null if none could be."""
    rows: Sequence[RowsRecord]
    """What became of every row of the table."""
    grouping: NotRequired[GroupingRecord]
    """How the tests fall into series."""
    chosen_by: NotRequired[Mapping[str, ChoosingQuantityRecord]]
    """The columns, and the formulas of them, that the model's `where` and that of its table compare."""
    copies: NotRequired[Sequence[CopyRecord]]
    """The rows that repeat an earlier test."""
    specimens: SpecimensRecord
    """The tests that were used."""


class RankedRecord(TypedDict):
    """How well one model predicts tests that it has not seen."""

    rank: int
    """Its place, where 1 is the best."""
    elpd: float
    """The sum of ln of the predictive density of each left-out ln(test). Higher is better."""
    se: float
    """The standard error of that sum."""
    difference: float
    """Its elpd less that of the best model."""
    difference_se: float
    """The standard error of that difference."""
    distinguishable: bool
    """Whether it is clearly worse than the best model."""
    below: int
    """The number of left-out tests that fell under its predicted 5 % fractile."""
    n: int
    """The number of left-out tests that this count is out of."""


class RankingRecord(TypedDict):
    """Models of the same tests, ranked by leaving out each group of tests in turn."""

    by: str
    """The column that names the groups, or "specimen"."""
    groups: int
    """The number of groups."""
    folds: int
    """The number of refits, which is smaller where several groups were left out at a time."""
    models: Mapping[str, RankedRecord]
    """Each model's score, the best first."""


class ModelErrorPart(TypedDict, total=False):
    """The keys that this section adds at the top of results.json."""

    data: DataRecord
    """The table of [data], or else that of the first model."""
    models: Mapping[str, ModelRecord]
    """Each capacity model and its error, by name."""
    rankings: Sequence[RankingRecord]
    """A ranking for each set of models that share their tests, and for each way to group those tests."""


class ModelErrorResults(CommonResults, ModelErrorPart):
    """All that this section's chapter reads."""
