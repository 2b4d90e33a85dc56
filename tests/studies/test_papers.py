"""The studies of the other four papers, through to their reports."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from frpcal.capacity import MODELS
from frpcal.datasets.bundled import DATASETS
from frpcal.studies import check, run
from frpcal.studies.bundled import PAPERS, STUDIES
from frpcal.studies.report.blocks import ReportTable, Text
from frpcal.studies.reporting import build_document


def codes(results, model=None, about=None):
    return {
        each["code"]
        for each in results["warnings"]
        if (model is None or model in each["models"]) and about in (None, each["about"])
    }


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    done = {}

    def results(name):
        if name not in done:
            done[name] = run(name)
            done[name].save(tmp_path_factory.mktemp(name))
        return done[name]

    return results


@pytest.mark.parametrize("name", ["cable", "anchor", "eccentric-tension", "flexure"])
def test_each_runs_the_whole_chain_and_says_that_its_tests_are_few(study, name):
    results = study(name)
    lead = next(iter(results["models"]))
    assert 0.3 < results["factors"][lead]["calibrated"]["values"]["phi"] < 1
    assert results["reliability"]["beta"] == pytest.approx(results["factors"][lead]["current"]["beta_min"], abs=0.03)
    assert sum(each["value"] for each in results["sensitivity"]["total"].values()) > 0.97
    assert {"few_tests", "no_between_series"} <= codes(results, lead)
    headline = " ".join(repr(results).split("\n\n")[1].split())
    assert "for the tested source only" in headline
    assert "For any source" in headline
    assert "interval" not in headline


@pytest.mark.parametrize("name", ["cable", "anchor", "eccentric-tension", "flexure"])
def test_the_first_page_fits_a_sheet_of_a4(study, name, sheets_of_first_page):
    assert sheets_of_first_page(study(name)) == 1


def test_the_cables_first_page_has_what_qualifies_its_value_and_no_other_finding(study):
    blocks = build_document(study("cable")).chapters[0].blocks
    (table,) = (block for block in blocks if isinstance(block, ReportTable))
    words = " ".join(block.text for block in blocks if isinstance(block, Text))
    assert "outside the tested range (300 to 600)" in words
    assert "φ" not in words
    assert [row[1].value for row in table.rows[:2]] == pytest.approx([902, 553], rel=0.01)
    assert "not reached" in [row[1].text for row in table.rows]


def test_the_papers_are_the_studies_with_a_dataset_and_each_is_sound(bundled):
    assert set(PAPERS) == {name for name in STUDIES if "dataset" in bundled(name).get("data", {})}
    assert PAPERS[0] == next(iter(STUDIES)) == "bend"
    for name in PAPERS:
        check(name)


# What follows finds φ by quadrature, from the tests and from the inputs that each study states. Of frpcal it uses only
# the data and the deterministic models, which have tests of their own.

LOG_GRID = np.linspace(-3, 3, 3001)


def lognormal(mean, cov, points=7):
    """Gauss–Hermite nodes and weights."""
    u, weights = special.roots_hermitenorm(points)
    variance = np.log1p(cov**2)
    return mean * np.exp(u * np.sqrt(variance) - variance / 2), weights / weights.sum()


def evenly_lognormal(mean, cov):
    """Close, even nodes, for a function with a kink."""
    u, variance = np.linspace(-7, 7, 141), np.log1p(cov**2)
    return mean * np.exp(u * np.sqrt(variance) - variance / 2), stats.norm.pdf(u) / stats.norm.pdf(u).sum()


def jointly(**variables):
    """Every combination of the nodes of independent variables, by name, and the weight of each combination."""
    nodes, weights = (np.meshgrid(*each) for each in zip(*variables.values(), strict=True))
    return dict(zip(variables, map(np.ravel, nodes), strict=True)), np.prod(weights, axis=0).ravel()


def log_errors(dataset, model, observed, keep):
    """ln(test / prediction) of the rows that `keep` chooses, and the columns of those rows."""
    table = DATASETS[dataset].arrays()
    table = {name: cells[keep(table)] for name, cells in table.items()}
    return np.log(table[observed] / MODELS[model].evaluate(table)), table


def predictive_cdf(y, covariate=None, at=None):
    """The distribution of ln θ for a new test, on LOG_GRID.

    The priors are μ ~ N(0, 1), σ ~ HalfNormal(0.25), and N(0, 0.5²) for the slope on a standardised covariate. For a
    given σ, the tests and the new one are jointly normal. So the answer is a mixture of normals over a grid of σ.
    """
    covariance = np.ones((len(y) + 1, len(y) + 1))
    if covariate is not None:
        x = (np.append(covariate, at) - covariate.mean()) / covariate.std()
        covariance += 0.5**2 * np.outer(x, x)
    cdf, total = np.zeros_like(LOG_GRID), 0
    for sigma in np.geomspace(0.002, 1.5, 150):
        joint = covariance + sigma**2 * np.eye(len(covariance))
        tests, between, new = joint[:-1, :-1], joint[-1, :-1], joint[-1, -1]
        # The last factor is the width of a step of the geometric grid.
        weight = stats.multivariate_normal.pdf(y, cov=tests) * stats.halfnorm.pdf(sigma, scale=0.25) * sigma
        gain = np.linalg.solve(tests, between)
        cdf += weight * special.ndtr((LOG_GRID - gain @ y) / np.sqrt(new - gain @ between))
        total += weight
    return cdf / total


def beta_of_phi(theta_cdf, resistance, weights, share):
    """β as a function of φ, for a member that just meets 1.4D and 1.2D + 1.6L and resists z · θ · `resistance`."""
    capacity_cdf = sum(
        weight * np.interp(LOG_GRID - np.log(each), LOG_GRID, theta_cdf)
        for each, weight in zip(resistance, weights, strict=True)
    )
    # The dead load is normal (1.05, CoV 0.10), and the live load Gumbel (1.0, CoV 0.25).
    u, dead_weights = special.roots_hermitenorm(15)
    reduced = np.linspace(-2.5, 25, 551)
    live = 1 + 0.25 * np.sqrt(6) / np.pi * (reduced - np.euler_gamma)
    load = (1 - share) * 1.05 * (1 + 0.10 * u[:, None]) + share * live
    chances = dead_weights[:, None] * stats.gumbel_r.pdf(reduced)
    factored = max(1.4 * (1 - share), 1.2 * (1 - share) + 1.6 * share)

    def beta(phi):
        fails = np.interp(np.log(load * phi / factored), LOG_GRID, capacity_cdf)
        return stats.norm.isf(np.average(fails, weights=chances))

    return beta


def cable_situations():
    y, _ = log_errors("cable", "cable.capacity", "F", lambda table: table["kind"] == "bent")
    inputs, weights = jointly(r=lognormal(5, 0.01), R=lognormal(2500, 0.02), E=lognormal(160_000, 0.03))
    retention = MODELS["cable.retention"]
    resistance = retention(**inputs, f=2200) / retention(r=5, R=2500, f=2200, E=160_000)
    return [beta_of_phi(predictive_cdf(y), resistance, weights, share) for share in (0.25, 0.5, 0.75)]


def anchor_situations():
    y, _ = log_errors("anchor", "anchor.assembly", "sigma", lambda table: table["sigma"] > 0)
    inputs, weights = jointly(
        d=lognormal(3, 0.02, points=3),
        alpha=lognormal(4, 0.03, points=3),
        beta=evenly_lognormal(7, 0.20),
    )
    resistance = np.minimum(MODELS["anchor.efficiency"](**inputs, L=150, k1=1, k2=1), 1)
    return [beta_of_phi(predictive_cdf(y), resistance, weights, share) for share in (0.25, 0.5, 0.75)]


def eccentric_situations():
    y, tests = log_errors("eccentric-tension", "eccentric.yield_load", "Py", lambda table: table["prestress"] > 0)
    cdfs = [predictive_cdf(y, tests["e"], e) for e in (20, 80)]
    return [beta_of_phi(cdf, *lognormal(1.07, 0.04, points=15), share) for cdf in cdfs for share in (0.25, 0.75)]


def flexure_situations():
    y, _ = log_errors("flexure", "flexure.debonding", "P", lambda table: table["family"] == "CFRP")
    return [beta_of_phi(predictive_cdf(y), *lognormal(1, 0.12, points=31), share) for share in (0.25, 0.5, 0.75)]


@pytest.mark.parametrize(
    ("name", "model", "situations", "least_beta"),
    [
        ("cable", "bent", cable_situations, None),
        ("anchor", "assembly", anchor_situations, None),
        ("eccentric-tension", "prestressed", eccentric_situations, 3.2),
        ("flexure", "cfrp_debonding", flexure_situations, None),
    ],
)
def test_phi_and_its_betas_agree_with_an_independent_quadrature(study, name, model, situations, least_beta):
    betas = situations()
    best = optimize.minimize_scalar(lambda phi: sum((beta(phi) - 3.5) ** 2 for beta in betas), bounds=(0.3, 1))
    phi = best.x
    if least_beta:
        phi = min(phi, optimize.brentq(lambda phi: min(beta(phi) for beta in betas) - least_beta, 0.3, 1))
    found = study(name)["factors"][model]["calibrated"]
    # frpcal simulates, and its standard error of φ reaches 0.15 % in these studies. The tolerance is four times that.
    assert found["values"]["phi"] == pytest.approx(phi, rel=0.006)
    assert found["values"]["phi"] == pytest.approx(phi, abs=3 * found["error"]["phi"])
    assert found["betas"] == pytest.approx([beta(found["values"]["phi"]) for beta in betas], abs=0.02)


def test_cable_critical_ratio(study):
    """From an independent quadrature, and from Eq. 7 of Xia et al. for the equation alone."""
    results = study("cable")
    found = results["critical"]["retention_80"]
    assert found["value"] == pytest.approx(902, rel=0.02)
    assert found["compare"]["without_outlier"]["value"] == pytest.approx(553, rel=0.02)
    assert found["equation_alone"] == pytest.approx(357, abs=0.5)
    assert found["lo"] < found["value"] < found["hi"]
    assert (found["tested"], found["extrapolated"]) == ([300, 600], True)
    assert "extrapolation" in codes(results, about="critical.retention_80")


def test_cable_critical_ratio_against_the_straight_cables(study, bundled):
    y, _ = log_errors("cable", "cable.capacity", "F", lambda table: table["kind"] == "bent")
    table = DATASETS["cable"].arrays()
    straight = (table["F"] / (table["n"] * np.pi * table["r"] ** 2 * table["f"]))[table["kind"] == "straight"].mean()
    assert bundled("cable")["variables"]["straight"] == pytest.approx(straight, abs=0.0005)
    needed = 0.8 * straight / np.exp(np.interp(0.05, predictive_cdf(y), LOG_GRID))
    ratio = optimize.brentq(lambda x: MODELS["cable.retention"](r=5, R=5 * x, f=2200, E=72.7 * 2200) - needed, 300, 900)
    results = study("cable")
    assert results["critical"]["retention_80_of_straight"]["value"] == pytest.approx(ratio, rel=0.005)
    assert "extrapolation" not in codes(results, about="critical.retention_80_of_straight")
    assert results["critical"]["retention_80"]["sources"]["any_source"]["status"] == "never"


def test_cable_chart_is_proportional_to_the_stiffness_ratio(study):
    found = study("cable")["critical"]["retention_80"]
    np.testing.assert_allclose(np.divide(found["chart"]["values"], found["chart"]["at"]), found["value"] / 72.7, 1e-4)


def test_cable_says_when_no_ratio_is_enough(study):
    results = study("cable")
    with_prior = results["critical"]["retention_80"]["compare"]["tau_prior"]
    assert (with_prior["value"], with_prior["status"]) == (None, "never")
    assert "target_not_reached" in codes(results, about="critical.retention_95")


def test_cable_statistics_with_and_without_the_outlier(study):
    models = study("cable")["models"]
    found = [models[name]["theta"][key] for name in ("bent", "without_outlier") for key in ("mean", "cov")]
    assert found == pytest.approx([0.967, 0.052, 0.978, 0.031], abs=0.001)
    assert models["with_trend"]["posterior"]["slope"]["mean"] < 0  # θ rises with R/r, so it falls with r/R


@pytest.mark.parametrize(("output", "ranking"), [("capacity", ["r", "f", "E"]), ("retention", ["r", "E", "f"])])
def test_cable_sensitivity_ranks_as_in_the_paper(study, output, ranking):
    total = study("cable")["sensitivity"]["also"][output]["total"]
    assert sorted("rfE", key=lambda name: -total[name]["value"]) == ranking


def test_anchor_system(study):
    found = study("anchor")["problems"]["lubricated"]
    parts = {name: each["pf"] for name, each in found["components"].items()}
    assert max(parts.values()) * 0.93 < found["pf"] < sum(parts.values()) * 1.07
    # Both angles are lognormal, so the chance that the friction angle is the smaller has a closed form.
    friction, taper = np.log1p(0.20**2), np.log1p(0.03**2)
    beta = (np.log(7 / 4) - friction / 2 + taper / 2) / np.sqrt(friction + taper)
    assert parts["self_locking"] == pytest.approx(stats.norm.sf(beta), rel=0.07)


def test_anchor_tests_as_measurements_and_as_bounds(study):
    results = study("anchor")
    assert results["models"]["anchor_bound"]["censored"] == 6
    assert "all_censored" in codes(results, "anchor_bound")
    assert "anchor_bound" not in results["factors"]
    assert results["problems"]["efficiency_95"]["pf"] > results["problems"]["efficiency_90"]["pf"]


@pytest.mark.parametrize("level", [90, 95])
def test_anchor_efficiency_as_tested_has_only_the_scatter_of_the_tests(study, level):
    """m_A exceeds 1 for the tested anchor, so its efficiency is θ itself."""
    y = np.log(DATASETS["anchor"].arrays()["sigma"] / 2400)
    expected = np.interp(np.log(level / 100), LOG_GRID, predictive_cdf(y))
    assert study("anchor")["problems"][f"efficiency_{level}"]["pf"] == pytest.approx(expected, rel=0.02)


def test_anchor_length_meets_its_target_by_quadrature(study):
    y, _ = log_errors("anchor", "anchor.assembly", "sigma", lambda table: table["sigma"] > 0)
    inputs, weights = jointly(d=lognormal(3, 0.02), alpha=lognormal(4, 0.03), beta=evenly_lognormal(7, 0.20))
    length = 3 * study("anchor")["critical"]["length"]["value"]
    efficiency = np.minimum(MODELS["anchor.efficiency"](**inputs, L=length, k1=1, k2=1), 1)
    pf = weights @ np.interp(np.log(0.65 / efficiency), LOG_GRID, predictive_cdf(y))
    assert stats.norm.isf(pf) == pytest.approx(3.5, abs=0.02)


def test_anchor_length(study):
    found = study("anchor")["critical"]
    assert found["length_by_equation"]["value"] == pytest.approx(49.0, abs=0.05)
    chart = found["length_by_equation"]["chart"]
    assert chart["values"][chart["at"].index(0.9)] == pytest.approx(40.1, abs=0.05)
    assert found["length"]["status"] == "found"


def test_eccentric_tension_sets_both_predictions_side_by_side(study):
    results = study("eccentric-tension")
    ours, printed = (results["models"][name] for name in ("plane_sections", "printed"))
    assert ours["specimens"]["label"] == printed["specimens"]["label"]
    assert len(ours["specimens"]["governing"]) == 10
    assert {each["name"] for each in ours["inputs"] if each["assumed"]} >= {"cover", "loss", "fa"}
    assert results["factors"]["prestressed"]["calibrated"]["beta_min"] == pytest.approx(3.2, abs=0.01)


def test_flexure_withholds_factors_from_methods_that_trend_with_the_layers(study):
    results = study("flexure")
    assert set(results["factors"]) == {"cfrp_debonding", "rpc"}
    assert set(results["withheld"]) == {"cfrp_transformed", "cfrp_ultimate"}
    assert all("layers" in reason for reason in results["withheld"].values())
    assert [results["models"][name]["n"] for name in ("cfrp_debonding", "rpc")] == [6, 8]
