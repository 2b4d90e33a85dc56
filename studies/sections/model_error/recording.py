"""Fitted models and their rankings, translated into the records of results.json."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from ....calibration.model_error import (
    Posterior,
    Priors,
    Ranking,
    Sources,
    Tests,
    annex_d,
    jackknife,
    sample_statistics,
)
from ....calibration.model_error.posterior.chains import Diagnostics
from ....calibration.model_error.posterior.predictive import DESIGN_LEVEL
from ....calibration.model_error.posterior.summary import estimate
from ....calibration.model_error.settings import GOVERNING_MODE
from ....calibration.model_error.specimens import SampleStatistics
from ....datasets.bundled import DATASETS
from ....datasets.table import Table
from ...study_file.keys import DataSpec, ModelSpec
from ..run import Fit
from . import record
from .chosen_by import chosen_by
from .evidence.recording import left_out_probabilities, left_out_record
from .other_columns import OtherColumns
from .recording_checks import checks_record
from .tail.recording import tail_record
from .terms.recording import estimate_record, structure_record, term_multipliers, terms_record

_DESIGN_PROBABILITY = float(ndtr(-DESIGN_LEVEL))
#: The standard-normal levels at which the density of P/E is recorded.
_CURVE_LEVELS = np.linspace(-3.2, 3.2, 65)


def data_record(data: DataSpec, table: Table) -> record.DataRecord:
    """Describe the table of tests. A bundled dataset has its credits, and a user's table tells how it was read."""
    dataset = DATASETS.get(data.dataset or "")
    columns = dataset.columns if dataset else ()
    return {
        "table": table.source,
        "rows": len(table),
        "group": " and ".join(data.group) if isinstance(data.group, list) else data.group,
        "layout": () if dataset else table.layout,
        "title": dataset.title if dataset else None,
        "source": dataset.source if dataset else None,
        "credit": dataset.credit if dataset else None,
        "licence": dataset.licence if dataset else None,
        "notes": dataset.notes if dataset else (),
        "columns": [{"name": each.name, "unit": each.unit, "description": each.description} for each in columns],
    }


def model_record(fit: Fit, table: Table, others: OtherColumns) -> record.ModelRecord:
    """Describe one model, its error and the tests from `table` that it was fitted to."""
    posterior = fit.posterior
    tests, model = posterior.tests, posterior.model
    statistics = sample_statistics(tests)
    observed = table.column(fit.candidate.observed)
    account, grouping = fit.candidate.selection.account, fit.candidate.selection.grouping
    own: record.OwnDataRecord = {"data": data_record(fit.candidate.data, table)} if fit.candidate.spec.data else {}
    return {
        **_equation(fit),
        **own,
        "observed": {"name": observed.name, "unit": observed.unit},
        "n": len(tests),
        "groups": len(tests.series[0]),
        "censored": int(tests.censored.sum()),
        "at_most": int(tests.at_most.sum()),
        "pe": {**_ratio(statistics["pe"]), "above_one": int((tests.predicted > tests.observed).sum())},
        "engine": posterior.engine,
        "converged": posterior.converged,
        "diagnostics": _sampler(posterior.diagnostics) if posterior.diagnostics else None,
        "likelihood": model.likelihood,
        "lower_tail": model.lower_tail or 1.0,
        "tail": tail_record(posterior),
        "priors": _priors(model.priors),
        "assumed_tau": model.tau,
        "covariate": ", ".join(model.covariates) or None,
        "terms": terms_record(posterior),
        "structure": structure_record(fit),
        "posterior": _posterior(posterior),
        "refit": {name: estimate_record(each) for name, each in posterior.coefficients.items()},
        "refit_correlation": posterior.correlations,
        "series_effects": {name: estimate_record(each) for name, each in posterior.group_effects.items()},
        "theta": _theta(posterior, statistics["theta"]),
        "sources": _sources(fit.sources) if fit.sources else None,
        "predictive_pe": _pe_density(posterior),
        "annex_d": _annex_d(tests),
        "checks": checks_record(fit, table, others),
        "left_out": left_out_record(fit),
        "rows": [{"status": each.status, "reason": each.reason, "rows": each.rows} for each in account],
        "grouping": {"group": grouping.columns, "laboratory": grouping.laboratory},
        "chosen_by": chosen_by(fit.candidate),
        "copies": [{"row": c.row, "repeats": c.repeats, "exact": c.exact} for c in fit.candidate.selection.copies],
        "specimens": _specimens(fit, table),
    }


def ranking_record(by: str, ranking: Ranking, names: Mapping[str, str]) -> record.RankingRecord:
    """Describe a ranking in which the groups that were left out are named by the column `by`.

    `names` gives the name in the study of each model in the ranking.
    """
    models: dict[str, record.RankedRecord] = {
        names[each.name]: {
            "rank": each.rank,
            "elpd": each.elpd,
            "se": each.se,
            "difference": each.difference,
            "difference_se": each.difference_se,
            "distinguishable": each.distinguishable,
            "below": each.below,
            "n": each.n,
        }
        for each in ranking.models
    }
    return {"by": by, "groups": ranking.groups, "folds": ranking.folds, "models": models}


def _equation(fit: Fit) -> record.EquationRecord:
    spec, predictor = fit.candidate.spec, fit.candidate.predictor
    builtin = predictor.builtin
    inputs: list[record.ModelInputRecord] = [
        {
            "name": each.name,
            "unit": each.unit,
            "description": each.description,
            "value": predictor.fixed.get(each.name),
            "assumed": each.assumed,
        }
        for each in (builtin.inputs if builtin else ())
        if not each.coefficient
    ]
    return {
        "title": spec.title or (builtin.title if builtin else None),
        "source": spec.source or (builtin.source if builtin else None),
        "definition": _predictor(spec),
        "equation": predictor.equation,
        "inputs": inputs,
        "validity": builtin.validity if builtin else None,
        "notes": fit.candidate.prediction.notes,
        "coefficients": fit.resistance_model.coefficients,
    }


def _predictor(spec: ModelSpec) -> record.PredictorRecord:
    if spec.use is not None:
        return {"use": spec.use}
    if spec.formula is not None:
        return {"formula": spec.formula}
    if spec.column is not None:
        return {"column": spec.column}
    assert spec.python is not None  # The study file requires one of the four.
    return {"python": spec.python}


def _posterior(posterior: Posterior) -> record.PosteriorRecord:
    summary = {name: estimate_record(each) for name, each in posterior.summary.items()}
    found: record.PosteriorRecord = {
        "mu": summary["mu"],
        "sigma": summary["sigma"],
        "tau": summary["tau"],
        "pe_mean": summary["pe_mean"],
        "pe_cov": summary["pe_cov"],
    }
    for name in ("slope", "slope_per_std", "df", "series_scatter", "tau_laboratory", "tau_series"):
        if name in summary:
            found[name] = summary[name]
    if "tau_laboratory" in summary:
        points = posterior.predictive.points
        found["laboratory_share"] = estimate_record(estimate(points.weight, points.laboratory_share))
    return found


def _theta(posterior: Posterior, statistics: SampleStatistics) -> record.ThetaRecord:
    def error(p: float) -> float:
        return float(jackknife([each.theta_quantile(p) for each in posterior.replicates]))

    return {
        **_ratio(statistics),
        "q05": posterior.theta_quantile(0.05),
        "q95": posterior.predictive.quantile(0.95),
        "design": posterior.theta_quantile(_DESIGN_PROBABILITY),
        "error": {"q05": error(0.05), "design": error(_DESIGN_PROBABILITY)},
    }


def _pe_density(posterior: Posterior) -> record.PeDensityRecord:
    """Find the density of P/E = 1 / θ for a specimen of a new series, from the fractiles of ln θ.

    At a standard-normal level u, ln θ has the density φ(u) / (d ln θ / du). Dividing by P/E changes the variable.
    """
    log_theta = posterior.predictive.quantiles(_CURVE_LEVELS)[0]
    pe = np.exp(-log_theta)
    normal_density = np.exp(-(_CURVE_LEVELS**2) / 2) / np.sqrt(2 * np.pi)
    density = normal_density / np.gradient(log_theta, _CURVE_LEVELS) / pe
    return {"pe": pe[::-1].tolist(), "density": density[::-1].tolist()}


def _specimens(fit: Fit, table: Table) -> record.SpecimensRecord:
    tests, probabilities = fit.posterior.tests, left_out_probabilities(fit)
    columns = [name for name in tests.inputs if name.isidentifier() and table.has(name)]
    return {
        "row": table.rows[fit.candidate.selection.positions].tolist(),
        "label": tests.labels.tolist(),
        "group": None if tests.groups is None else tests.groups.tolist(),
        "observed": tests.observed.tolist(),
        "predicted": tests.predicted.tolist(),
        "censored": tests.censored.tolist() if tests.censored.any() else None,
        "at_most": tests.at_most.tolist() if tests.at_most.any() else None,
        "laboratory": None if tests.laboratories is None else tests.laboratories.tolist(),
        "term_multiplier": term_multipliers(fit.posterior),
        "probability": None if probabilities is None else probabilities.tolist(),
        "governing": fit.candidate.prediction.governing,
        "inputs": {name: values.tolist() for name, values in tests.inputs.items() if name != GOVERNING_MODE},
        "units": {name: table.column(name).unit for name in columns},
    }


def _sources(sources: Sources) -> record.SourcesRecord:
    def fractiles(posterior: Posterior) -> record.SourceThetaRecord:
        return {"q05": posterior.theta_quantile(0.05), "design": posterior.theta_quantile(_DESIGN_PROBABILITY)}

    return {
        "scope": sources.scope,
        "any_source": fractiles(sources.any_source),
        "tested_source": fractiles(sources.tested_source),
        "more_series": sources.more_series,
        "tau_scale": sources.any_source.model.priors.tau_scale,
        "series_size": sources.series_size,
    }


def _annex_d(tests: Tests) -> record.AnnexDRecord:
    found = annex_d(tests)
    return {
        "b": found.b,
        "cov": found.cov,
        "characteristic": found.characteristic,
        "design": found.design,
        "n": found.n,
        "k_n": found.k_n,
        "k_dn": found.k_dn,
        "note": found.note,
    }


def _sampler(diagnostics: Diagnostics) -> record.SamplerRecord:
    return {
        "r_hat": diagnostics.r_hat,
        "ess_bulk": diagnostics.ess_bulk,
        "ess_tail": diagnostics.ess_tail,
        "divergences": diagnostics.divergences,
        "chains": diagnostics.chains,
        "draws": diagnostics.draws,
        "target_accept": diagnostics.target_accept,
        "attempts": diagnostics.attempts,
    }


def _priors(priors: Priors) -> record.PriorsRecord:
    return {
        "mu_mean": priors.mu_mean,
        "mu_std": priors.mu_std,
        "sigma_scale": priors.sigma_scale,
        "tau_scale": priors.tau_scale,
        "slope_std": priors.slope_std,
        "df": priors.df,
        "class_std": priors.class_std,
        "scatter_std": priors.scatter_std,
    }


def _ratio(ratio: SampleStatistics) -> record.RatioRecord:
    return {"mean": ratio.mean, "std": ratio.std, "cov": ratio.cov, "min": ratio.min, "max": ratio.max}
