from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy import optimize, stats

from frpcal.calibration.model_error import ErrorModel, Priors, Tests, calibrate, pooled, sample_statistics
from frpcal.capacity.catalogue import get_model

FLAT = Priors(mu_std=1e3, sigma_scale=1e3)


def test_bend_table(bend, jsce):
    # Computed independently, by quadrature, from Table A1 of Imjai et al. (2020).
    pe = sample_statistics(bend)["pe"]
    assert (pe.mean, pe.std) == pytest.approx((0.992, 0.250), abs=0.001)
    assert [jsce.summary[name].mean for name in ("mu", "sigma", "tau")] == pytest.approx(
        [0.079, 0.173, 0.237], abs=1e-3
    )
    assert jsce.theta_quantile(0.05) == pytest.approx(0.654, abs=0.001)
    assert jsce.theta_quantile(stats.norm.cdf(-3.04)) == pytest.approx(0.394, abs=0.001)
    assert (jsce.engine, jsce.converged, jsce.diagnostics, jsce.caveats, jsce.depends_on) == (
        "exact",
        True,
        None,
        (),
        (),
    )


def test_cable_fractile(table):
    # Eq. 7 of Xia et al. (2022) at R/r = 902 keeps 80 % with 95 % probability: computed independently.
    columns = table("cable")
    bent = {name: columns[name][columns["kind"] == "bent"] for name in ("r", "R", "f", "E", "retention")}
    model = get_model("cable.retention")
    tests = Tests(bent.pop("retention"), model.evaluate(bent))
    wanted = 0.80 / model.evaluate({"r": 5.0, "R": 902 * 5.0, "f": 2200.0, "E": 160e3})
    assert calibrate(tests).theta_quantile(0.05) == pytest.approx(wanted, abs=3e-4)


def brute_force(tests, model, x_new):
    """The same posterior from the full covariance matrix of the tests, on a plain square grid."""
    priors, y = model.priors, tests.log_theta - model.priors.mu_mean
    x = tests.inputs["x"]
    slope_var = (priors.slope_std / x.std()) ** 2 if model.covariate else 0
    dx, dx_new = x - x.mean(), x_new - x.mean()
    same = tests.series[1][:, None] == tests.series[1]
    nodes = (np.arange(110) + 0.5) / 110
    sigma, tau = (each.ravel() for each in np.meshgrid(1.5 * nodes**2, [model.tau] if model.tau else 1.5 * nodes**2))
    matrix = priors.mu_std**2 + slope_var * np.outer(dx, dx) + tau[:, None, None] ** 2 * same
    inverse = np.linalg.inv(matrix + sigma[:, None, None] ** 2 * np.eye(len(y)))
    log_weight = (np.linalg.slogdet(inverse)[1] - inverse @ y @ y + np.log(sigma * tau)) / 2
    log_weight -= (sigma / priors.sigma_scale) ** 2 / 2 + (tau / priors.tau_scale) ** 2 / 2
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()

    def quantile(p, covariance, variance):
        """Of a normal quantity with this prior variance, and this covariance with the tests."""
        solved = (inverse @ covariance[..., None])[..., 0]
        mean, std = solved @ y, np.sqrt(np.maximum(variance - (solved * covariance).sum(axis=1), 1e-14))
        return optimize.brentq(lambda v: weight @ stats.norm.cdf(v, mean, std) - p, -20, 20)

    shared = priors.mu_std**2 + slope_var * dx * dx_new
    total = priors.mu_std**2 + slope_var * dx_new**2 + sigma**2 + tau**2
    return {
        "sigma": weight @ sigma,
        "tau": weight @ tau,
        "pe_cov": weight @ np.sqrt(np.expm1(sigma**2 + tau**2)),
        "mu_lo": priors.mu_mean + quantile(0.05, np.full(len(y), priors.mu_std**2), priors.mu_std**2),
        "effect_hi": quantile(0.95, tau[:, None] ** 2 * same[0], tau**2),
        "tail": [priors.mu_mean + quantile(stats.norm.cdf(u), shared, total) for u in (-4.5, -3, -1, 2)],
    }


@pytest.mark.parametrize(
    ("sizes", "model"),
    [
        ([1, 2, 3, 6], ErrorModel()),
        ([1] * 12, ErrorModel()),
        ([1, 1, 1], ErrorModel()),
        ([3], ErrorModel(tau_prior=True)),
        ([8], ErrorModel(tau=0.1)),
        ([4, 2, 5, 1], ErrorModel(covariate="x")),
        ([4, 2, 5], ErrorModel(priors=Priors(-0.3, 0.1, 0.1, 0.2, 0.02), covariate="x")),
    ],
)
def test_against_the_full_covariance_matrix(simulate, sizes, model):
    tests = simulate(sizes, slope=0.2, seed=len(sizes))
    found, wanted = calibrate(tests, model), brute_force(tests, model, 3.5)
    for name in ("sigma", "tau", "pe_cov"):
        assert found.summary[name].mean == pytest.approx(wanted[name], abs=2e-4)
    assert found.summary["mu"].lo == pytest.approx(wanted["mu_lo"], abs=3e-4)
    assert found.group_effects["0"].hi == pytest.approx(wanted["effect_hi"], abs=1e-3)
    assert found.log_theta([-4.5, -3, -1, 2], {"x": [3.5]})[0] == pytest.approx(wanted["tail"], abs=2e-3)


@pytest.mark.parametrize(("n", "sigma"), [(8, 0.001), (30, 2.0), (100_000, 0.001), (100_000, 2.0)])
def test_flat_priors_give_student_t(simulate, n, sigma):
    # With flat priors on μ and σ, the predictive is t with n − 2 degrees of freedom, and σ² is inverse chi-squared.
    tests = simulate([n], sigma=sigma, grouped=False)
    found, (mean, std) = calibrate(tests, ErrorModel(priors=FLAT)), pooled(tests)
    squares, u = std**2 * (n - 1), np.array([-4, -3, -1.645, 0.5, 3])
    wanted = stats.t.ppf(stats.norm.cdf(u), n - 2) * np.sqrt(squares / (n - 2) * (1 + 1 / n))
    assert found.log_theta(u)[0] - mean == pytest.approx(wanted, rel=1e-3)
    interval = np.sqrt(squares / stats.chi2.ppf([0.95, 0.05], n - 2))
    assert astuple(found.summary["sigma"])[1:] == pytest.approx(interval, abs=2e-3 * np.ptp(interval))


@pytest.mark.parametrize(("sigma", "tau"), [(0.2, 0.1), (0.001, 0.3), (2.0, 0.5)])
def test_large_balanced_table_gives_the_analysis_of_variance(simulate, sigma, tau):
    tests = simulate([100] * 1000, sigma=sigma, tau=tau)
    y = tests.log_theta.reshape(1000, 100)
    within, between = y.var(axis=1, ddof=1).mean(), y.mean(axis=1).var(ddof=1)
    summary = calibrate(tests, ErrorModel(priors=replace(FLAT, tau_scale=1e3))).summary
    assert summary["sigma"].mean == pytest.approx(np.sqrt(within), rel=1e-4)
    interval = np.sqrt(999 * between / stats.chi2.ppf([0.95, 0.05], 999) - within / 100)
    assert astuple(summary["tau"])[1:] == pytest.approx(interval, rel=2e-3)


def test_one_specimen_in_each_series_measures_the_total(simulate, codes):
    tests = simulate([1] * 20_000)
    found, (mean, std) = calibrate(tests), pooled(tests)
    assert found.log_theta([-3])[0, 0] == pytest.approx(mean - 3 * std, abs=5e-4)
    # Equal priors leave the angle of (σ, τ) uniform.
    assert astuple(found.summary["tau"]) == pytest.approx(
        std * np.r_[2 / np.pi, np.sin(np.pi / 40 * np.r_[1, 19])], abs=2e-3
    )
    assert codes(found) == ["one_test_per_series"]


def test_pe_mean_and_cov_are_those_of_the_sample_when_it_is_large(simulate):
    tests = simulate([50_000], sigma=0.3, grouped=False)
    summary, sample = calibrate(tests).summary, sample_statistics(tests)["pe"]
    assert (summary["pe_mean"].mean, summary["pe_cov"].mean) == pytest.approx((sample.mean, sample.cov), abs=1e-3)


def test_slope_is_per_unit_of_the_covariate(simulate):
    tests = simulate([400], slope=0.2, grouped=False)
    tests = replace(tests, inputs={"x": 1000 * tests.inputs["x"]})
    found = calibrate(tests, ErrorModel(covariate="x"))
    assert found.summary["slope"].mean == pytest.approx(np.polyfit(tests.inputs["x"], tests.log_theta, 1)[0], rel=1e-3)
    assert found.depends_on == ("x",)


@pytest.mark.parametrize("seed", range(25))
def test_order_and_units_do_not_matter(simulate, levels, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 9, rng.integers(3, 12))
    tests = simulate(
        sizes, mu=rng.normal(0, 2), sigma=10 ** rng.uniform(-3, 0.3), tau=10 ** rng.uniform(-3, 0), seed=seed
    )
    other = tests.subset(rng.permutation(len(tests)))
    other = replace(other, observed=other.observed * 1e6, predicted=other.predicted * 1e6)
    first, second = calibrate(tests).log_theta(levels), calibrate(other).log_theta(levels)
    assert np.isfinite(first).all()
    assert (np.diff(first) > 0).all()
    assert first[0, 10:-10] == pytest.approx(second[0, 10:-10], abs=1e-4)
