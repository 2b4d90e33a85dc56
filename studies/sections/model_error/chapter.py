"""The section on model error: P/E, the posterior and the ranking."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from ....calibration.model_error.likelihoods import get_likelihood
from ....calibration.model_error.settings import other_sources
from ...report import caveats
from ...report.blocks import Block, Figure, ReportTable, Text, Titled
from ...report.titles import by_title, in_one_cell, quoted
from ...report.words import estimate, fixed, given, with_unit
from ..factors.record import FactorsResults
from . import chapter_checks as checks
from . import plots
from .chapter_equations import coefficient_in_words
from .chapter_tests import copy_columns, input_label
from .evidence import chapter as evidence
from .evidence.points import MOST_IN_LEGEND, MOST_TOLD_APART
from .evidence.specimens import bounds_of
from .opening import how_to_read, why_two_answers
from .record import ModelErrorResults, ModelRecord, RankingRecord
from .tail import chapter as tail
from .tail.words import shapes_in_words, weak_share
from .terms import chapter as terms
from .terms import structure

#: Up to this many tests are each listed on the page.
_FEW_SPECIMENS = 25
_GOVERNING, _BOUND = "Governing case", "The capacity is"


def blocks(results: FactorsResults) -> Iterator[Block]:
    """The chapter on model error. A fit that did not converge shows only its tests."""
    if not (models := by_title(results, results.get("models", {}))):
        return
    fitted, lead = _fitted(results)
    yield Text(
        "P/E is prediction / test: above 1, the equation is unsafe. Its inverse θ = test / prediction multiplies the "
        "resistance. Specimens of one series share a bias, so ln θ has a mean μ, a scatter σ within a series and a "
        "scatter τ between series. Every later result uses θ for a specimen of a new series, with the uncertainty "
        "in μ, σ and τ included. Brackets hold 90 % intervals."
    )
    large = _drawn_large(results)
    of_model = f" for {quoted(large)}" if len(models) > 1 else ""
    caption = f"Test against prediction{of_model}. {how_to_read(fitted[large])}{_on_the_legend(fitted[large])}"
    yield Figure("test-against-prediction", caption, partial(plots.against_prediction, fitted[large]), 4.7)
    yield from checks.patterns(fitted, large)
    yield _sample(models)
    yield from _few_specimens(models)
    yield _posterior(fitted)
    yield from terms.blocks(fitted)
    yield from tail.blocks(fitted, large)
    yield from _sources(fitted, lead)
    yield from caveats.on_posteriors(results)
    yield from _extra_parameters(fitted)
    yield from _rankings(results)


def appendix(results: FactorsResults) -> Iterator[Block]:
    """The other models' plots, the distribution of θ, the choice of its structure, the evidence and the checks."""
    if not results.get("models"):
        return
    fitted, lead = _fitted(results)
    if others := {title: model for title, model in fitted.items() if title != _drawn_large(results)}:
        caption = "Test against prediction for the other models, each with its own 5 % fractile."
        yield Figure(
            "other-models", caption, partial(plots.others_against_prediction, others), plots.grid_height(len(others))
        )
    caption = f"Posterior P/E: the tests of {quoted(lead)}, and the curve that they all give for a new series."
    if len(fitted) > 1:
        caption += (
            " Right: each model's mean P/E with its 90 % interval (thick), and the range that holds 90 % of new "
            "specimens (thin)."
        )
    yield Figure("posterior-pe", caption, partial(plots.posterior_pe, fitted), max(2.6, 0.9 + 0.3 * len(fitted)))
    yield _annex_d(fitted)
    yield from structure.blocks(fitted, lead)
    yield from evidence.blocks(fitted, lead)
    yield from checks.blocks(fitted, lead)
    for title, model in by_title(results, results["models"]).items():
        yield _specimens(title, model)


def _fitted(results: ModelErrorResults) -> tuple[dict[Titled, ModelRecord], Titled]:
    """The models whose fits converged, and the first of them."""
    fitted = by_title(results, {name: model for name, model in results["models"].items() if model["converged"]})
    return fitted, next(iter(fitted))


def _drawn_large(results: FactorsResults) -> Titled:
    """The first model that has factors, or else the first that converged."""
    fitted, lead = _fitted(results)
    return next((title for title in fitted if title.key in results.get("factors", ())), lead)


def _on_the_legend(model: ModelRecord) -> str:
    words = (
        f" The legend names the {MOST_IN_LEGEND} largest of the {model['groups']:,}."
        if model["groups"] > MOST_IN_LEGEND
        else ""
    )
    if model["groups"] > MOST_TOLD_APART:
        words += f" Beyond the {MOST_TOLD_APART} largest, they are grey dots."
    return words


def _sample(models: Mapping[Titled, ModelRecord]) -> ReportTable:
    rows = [
        [
            name,
            m["n"],
            m["groups"] or None,
            m["censored"] or None,
            m.get("at_most") or None,
            *(fixed(m["pe"][key]) for key in ("mean", "std", "cov", "min", "max")),
            None if m["censored"] or m.get("at_most") else m["pe"]["above_one"],
        ]
        for name, m in models.items()
    ]
    counts = ["Tests", "Series", "Lower bounds", "Upper bounds"]
    headers = ["Model", *counts, "Mean", "Std", "CoV", "Lowest", "Highest", "Tests overestimated"]
    note = ""
    if any(m["censored"] or m.get("at_most") for m in models.values()):
        note = "These statistics take each bound as if it were the capacity. The posterior takes it as a bound."
    return ReportTable(
        "sample P-E", "P/E of the tests, as a spreadsheet would give it", headers, rows, note
    ).without_empty_columns()


def _posterior(models: Mapping[Titled, ModelRecord]) -> ReportTable:
    rows = [
        [name, *(estimate(m["posterior"][key]) for key in ("pe_mean", "pe_cov", "mu", "sigma", "tau"))]
        for name, m in models.items()
    ]
    note = "These describe all the tests." if any(tail.share_of(m) < 1 for m in models.values()) else ""
    headers = ["Model", "Mean P/E", "CoV of P/E", "μ", "σ", "τ"]
    return ReportTable("posterior", "Posterior of the model error", headers, rows, note)


def _sources(models: Mapping[Titled, ModelRecord], lead: Titled) -> Iterator[ReportTable]:
    found = {name: sources for name, model in models.items() if (sources := model.get("sources"))}
    rows = [
        [
            name,
            *(fixed(each[whom][key]) for key in ("q05", "design") for whom in ("any_source", "tested_source")),
            "over 50" if each["more_series"] is None else each["more_series"] or None,
            other_sources(each.get("tau_scale")),
        ]
        for name, each in found.items()
    ]
    if rows:
        whom = ("for other sources", "for the tested source only")
        fractiles = [f"{what} {each}" for what in ("5 % value", "Design value") for each in whom]
        headers = ["Model", *fractiles, "More series to close the gap", "The first holds"]
        note = why_two_answers(found[lead]) if lead in found else ""
        yield ReportTable("sources", "θ for other sources and for the tested source only", headers, rows, note)


def _extra_parameters(models: Mapping[Titled, ModelRecord]) -> Iterator[ReportTable]:
    rows: list[list[object]] = []
    for name, model in models.items():
        for key, value in model["refit"].items():
            others = ", ".join(
                f"{fixed(r)} with {coefficient_in_words(model, other)}"
                for other, r in model["refit_correlation"][key].items()
                if other != key
            )
            rows.append([name, coefficient_in_words(model, key), estimate(value), others])
        posterior = model["posterior"]
        if "slope" in posterior and "terms" not in model:
            rows.append([name, f"change in ln θ for a unit of {model['covariate']}", estimate(posterior["slope"]), ""])
        if "df" in posterior:
            rows.append([name, "degrees of freedom", estimate(posterior["df"]), ""])
    if rows:
        yield ReportTable(
            "coefficients", "Fitted coefficients", ["Model", "Coefficient", "Posterior", "Correlation"], rows
        ).without_empty_columns()


def _annex_d(models: Mapping[Titled, ModelRecord]) -> ReportTable:
    rows = [
        [
            name,
            fixed(m["theta"]["q05"]),
            fixed(m["annex_d"]["characteristic"]),
            fixed(m["theta"]["design"]),
            *(fixed(m["annex_d"][key]) for key in ("design", "b", "cov")),
        ]
        for name, m in models.items()
    ]
    headers = ["Model", "5 % value", "5 % value, Annex D", "Design value", "Design value, Annex D", "b", "Vδ"]
    notes = dict.fromkeys(m["annex_d"]["note"] for m in models.values() if m["annex_d"]["note"])
    note = (
        "Multiples of the prediction. The design value is at a probability of Φ(−3.04). Annex D (procedure D8, "
        "recalled and unconfirmed) takes all tests as independent, and here counts no scatter in the inputs."
    )
    return ReportTable("fractiles", "Fractiles of θ, beside EN 1990 Annex D", headers, rows, " ".join([note, *notes]))


def _rankings(results: ModelErrorResults) -> Iterator[Block]:
    """A ranking of one model alone is on the page only if no ranking compares several."""
    rankings = results["rankings"]
    if rankings:
        yield Text("Predicting tests that were left out", "heading")
    some_compare = any(len(ranking["models"]) > 1 for ranking in rankings)
    for number, ranking in enumerate(rankings):
        on_page = len(ranking["models"]) > 1 or not some_compare
        yield _ranking(results, f"ranking {number + 1}", ranking, on_page)
        if on_page:
            yield from caveats.beside(results, f"rankings.{number}")


def _ranking(results: ModelErrorResults, key: str, ranking: RankingRecord, on_page: bool) -> ReportTable:
    rows = []
    for name, model in by_title(results, ranking["models"]).items():
        place = model["rank"] if len(ranking["models"]) > 1 else None
        score = [fixed(model["elpd"], 1), fixed(model["se"], 1)]
        gap: list[object] = [None, None, None]
        if model["rank"] > 1:
            clearly_worse = "yes" if model["distinguishable"] else "no"
            gap = [fixed(model["difference"], 1), fixed(model["difference_se"], 1), clearly_worse]
        rows.append([place, name, *score, *gap, f"{model['below']} of {model['n']}"])
    headers = [
        "Rank",
        "Model",
        "Score",
        "SE",
        "Gap to the best",
        "SE of the gap",
        "Clearly worse",
        "Tests under the 5 % fractile",
    ]
    note = "Each is predicted by a fit that has not seen it. The score is the log predictive density: higher is better."
    caption = f"Each {ranking['by']} left out in turn ({ranking['groups']:,} in all)"
    return ReportTable(key, caption, headers, rows, note, on_page).without_empty_columns()


def _specimens(title: Titled, model: ModelRecord) -> ReportTable:
    specimens, unit = model["specimens"], model["observed"]["unit"]
    pe = [p / o for p, o in zip(specimens["predicted"], specimens["observed"], strict=True)]
    columns: dict[str, Sequence[object] | None] = {
        "Row": specimens["row"],
        "Specimen": specimens["label"],
        "Series": specimens["group"],
        "Laboratory": specimens.get("laboratory"),
        with_unit("Test", unit): specimens["observed"],
        with_unit("Prediction", unit): specimens["predicted"],
        "P/E": pe,
        "Censored": specimens["censored"],
        "Upper bound": specimens.get("at_most"),
        _GOVERNING: specimens["governing"],
        **copy_columns(model),
    }
    # These are pairs, and not a mapping, because an input may have the same heading as one of the columns above.
    present = [(header, values) for header, values in columns.items() if values is not None]
    present += [(input_label(model, key), values) for key, values in specimens["inputs"].items()]
    headers = [header for header, _ in present]
    rows = list(zip(*(values for _, values in present), strict=True))
    caption = f"Each specimen's prediction by {quoted(title)}"
    return ReportTable(f"specimens {title.key}", caption, headers, rows, on_page=False)


def _few_specimens(models: Mapping[Titled, ModelRecord]) -> Iterator[ReportTable]:
    """With a handful of tests, a reader wants to see each. There is one line for each row of the user's table."""
    lines: dict[int, dict[str, object]] = {}
    for name, model in models.items():
        specimens = model["specimens"]
        observed_header = with_unit(model["observed"]["name"], model["observed"]["unit"])
        at_least, at_most = bounds_of(model)
        for i, row in enumerate(specimens["row"][: _FEW_SPECIMENS + 1]):
            line = lines.setdefault(row, {"Specimen": specimens["label"][i]})
            line[observed_header] = given(specimens["observed"][i])
            line[name] = fixed(specimens["predicted"][i] / specimens["observed"][i])
            if at_least[i] or at_most[i]:
                line[_BOUND] = "at least" if at_least[i] else "at most"
            if specimens["governing"]:
                line.setdefault(_GOVERNING, specimens["governing"][i])
        if len(lines) > _FEW_SPECIMENS:
            return
    if lines:
        last = [_BOUND, *models, _GOVERNING]
        used = dict.fromkeys(header for line in lines.values() for header in line)
        headers = [header for header in used if header not in last] + last
        rows = [[lines[row].get(header) for header in headers] for row in sorted(lines)]
        yield ReportTable("specimens", "Each test, with its P/E by each model", headers, rows).without_empty_columns()


def error_models(results: ModelErrorResults) -> Iterator[ReportTable]:
    """How each model's error was fitted, for the chapter on assumptions. Models fitted alike share a line."""
    alike: dict[tuple[str, ...], list[Titled]] = {}
    for name, model in by_title(results, results["models"]).items():
        line = _likelihood_in_words(model), terms.as_assumed(model), _priors_in_words(model), _engine_in_words(model)
        alike.setdefault(line, []).append(name)
    rows = [[in_one_cell(names), *key] for key, names in alike.items()]
    headers = ["Models", "Likelihood", "Terms", "Priors", "Engine"]
    yield ReportTable("error models", "How the model error was fitted", headers, rows).without_empty_columns()


def _likelihood_in_words(model: ModelRecord) -> str:
    shapes = shapes_in_words(model["tail"]) if "tail" in model else get_likelihood(model["likelihood"]).name
    return f"{shapes}, on {weak_share(share)}" if (share := tail.share_of(model)) < 1 else shapes


def _priors_in_words(model: ModelRecord) -> str:
    priors, tau, fitted = model["priors"], model["posterior"]["tau"], terms.terms_of(model)
    found = [f"μ normal ({priors['mu_mean']:g}, {priors['mu_std']:g})", f"σ half-normal ({priors['sigma_scale']:g})"]
    if tau["lo"] == tau["hi"]:  # It was fixed.
        found.append(f"τ = {tau['mean']:g}")
    else:
        found.append(f"τ half-normal ({priors['tau_scale']:g})")
    if model["covariate"]:
        found.append(f"slope on {model['covariate']} normal (0, {priors['slope_std']:g} per std)")
    if fitted["scatter"]:
        found.append(f"slopes of ln σ normal (0, {priors['scatter_std']:g} per std)")
    if fitted["by"]:
        found.append(
            f"a class's μ normal (μ, {priors['class_std']:g}) and ln σ normal (ln σ, {priors['scatter_std']:g})"
        )
    return "; ".join(found)


def _engine_in_words(model: ModelRecord) -> str:
    if not (sampler := model["diagnostics"]):
        return "exact" if model["engine"] == "exact" else "quadrature"
    ess = min(sampler["ess_bulk"], sampler["ess_tail"])
    return f"PyMC: R-hat {fixed(sampler['r_hat'], 3)}, ESS {ess:.0f}, {sampler['divergences']} divergences"
