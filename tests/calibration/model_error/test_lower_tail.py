"""The fit to the weak tests: against a brute-force sum, against known truths, and under changes to one test."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from frpcal.calibration import DesignCheck, ErrorModel, Tests, calibrate, calibrate_code, critical_value
from frpcal.calibration.model_error import Coefficient, Refit, future
from frpcal.core import InputError
from frpcal.core.formula import Formula

AUTO, HALF = ErrorModel(structure="auto"), ErrorModel(lower_tail=0.5)
DESIGN = -3.04


def table(seed=0, series=15, size=6, sigma=0.12, tau=0.1, shape="normal", bias=lambda d: 0):
    rng, count = np.random.default_rng(seed), series * size
    d = 100 * 10 ** rng.uniform(0, 1, count)
    scatter = rng.standard_normal(count)
    if shape == "weibull":
        scatter = (np.euler_gamma - rng.gumbel(size=count)) * np.sqrt(6) / np.pi
    groups = np.repeat(np.arange(series), size)
    log_theta = bias(d) + sigma * scatter + tau * rng.standard_normal(series)[groups]
    return Tests(d * np.exp(log_theta), d, groups, inputs={"d": d})


def times(tests, rows, multiple):
    observed = tests.observed.copy()
    observed[rows] *= multiple
    return replace(tests, observed=observed)


def design_value(tests, model, at=None):
    return float(np.exp(calibrate(tests, model).log_theta(DESIGN, at)[0, 0]))


def summed(tests, shape, raised=0):
    """The evidence, and the predictive probability of a lower ln θ, on a grid of μ, σ, τ and each series' effect."""
    scatter = stats.norm if shape == "lognormal" else stats.gumbel_l(np.euler_gamma * 6**0.5 / np.pi, 6**0.5 / np.pi)
    y, limit = tests.log_theta, np.median(tests.log_theta)
    location = np.linspace(-2, 2, 401)
    mu, sigma, tau = np.linspace(-0.5, 0.6, 56), np.linspace(0.03, 0.5, 48), np.linspace(0.012, 0.6, 50)
    e = (np.minimum(y, limit)[:, None, None] - location) / sigma[:, None]
    terms = np.where((y > limit)[:, None, None], scatter.logsf(e), scatter.logpdf(e) - np.log(sigma)[:, None])
    effect = stats.norm.pdf(location[:, None, None], mu[:, None], tau) * 0.01
    weight = stats.norm.pdf(sigma, 0, 0.25)[:, None, None] * stats.norm.pdf(mu)[:, None] * stats.norm.pdf(tau, 0, 0.25)
    for series in np.unique(tests.groups):
        rows = tests.groups == series
        sound = np.tensordot(np.exp(terms[rows].sum(axis=0)), effect, 1)
        weight = weight * ((1 - raised) * sound + raised * (y[rows] > limit).all())

    def below(value):
        return (weight * np.tensordot(scatter.cdf((value - location) / sigma[:, None]), effect, 1)).sum() / weight.sum()

    return weight.sum(), below


def test_each_shape_and_their_average_match_a_brute_force_sum():
    tests = times(table(series=10, size=5), np.arange(5), 1.3)
    with np.errstate(over="ignore"):
        stated = {shape: summed(tests, shape) for shape in ("lognormal", "weibull")}
        sums = {shape: summed(tests, shape, raised=0.25) for shape in stated}
    weibull = sums["weibull"][0] / (sums["weibull"][0] + sums["lognormal"][0])
    averaged = calibrate(replace(tests, inputs={}), AUTO)
    assert averaged.tail.shapes["weibull"] == pytest.approx(weibull, abs=0.02)
    for level in (-1.645, DESIGN):
        for shape, (_, below) in stated.items():
            found = calibrate(tests, replace(HALF, likelihood=shape)).log_theta(level)[0, 0]
            assert stats.norm.ppf(below(found)) == pytest.approx(level, abs=0.03)
        found = averaged.log_theta(level)[0, 0]
        mixed = weibull * sums["weibull"][1](found) + (1 - weibull) * sums["lognormal"][1](found)
        assert stats.norm.ppf(mixed) == pytest.approx(level, abs=0.03)


def test_pymc_gives_the_fractile_that_quadrature_does():
    tests = table(series=6, size=4)
    by_pymc = calibrate(tests, HALF, engine="pymc")
    assert by_pymc.engine == "pymc" and by_pymc.converged
    assert by_pymc.theta_quantile(0.05) == pytest.approx(calibrate(tests, HALF).theta_quantile(0.05), rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_tripling_one_test_never_lowers_the_design_value_much(seed):
    at, tests = {"d": 500}, table(seed, bias=lambda d: -0.25 * (seed % 2) * np.log(d / 300))
    before = design_value(tests, AUTO, at)
    for row in np.argsort(tests.log_theta)[[0, 25, 44, 45, 89]]:
        assert design_value(times(tests, row, 3), AUTO, at) > 0.97 * before


def test_the_statistics_of_p_over_e_still_describe_all_the_tests():
    tests = times(table(), [3, 40], 3)
    half, whole = calibrate(tests, HALF), calibrate(tests)
    assert half.summary == whole.summary
    assert half.theta_quantile(0.05) == pytest.approx(calibrate(table(), HALF).theta_quantile(0.05), rel=0.02)
    assert calibrate(tests, ErrorModel(lower_tail=1)).theta_quantile(0.05) == whole.theta_quantile(0.05)


def test_with_terms_the_weak_tests_are_those_under_the_trend():
    sound = table(series=60, size=8, bias=lambda d: -0.4 * np.log(d / 300))
    posterior = calibrate(times(sound, np.arange(0, len(sound), 9), 1.8), AUTO)
    assert posterior.model.covariates == ("ln(d)",) and posterior.model.lower_tail == 0.5
    assert posterior.tail.is_weak[sound.inputs["d"] < 200].mean() == pytest.approx(0.5, abs=0.1)
    exact, at = calibrate(sound, ErrorModel(covariate="ln(d)")), {"d": [120, 900]}
    assert posterior.log_theta(-1.645, at) == pytest.approx(exact.log_theta(-1.645, at), abs=0.03)


@pytest.mark.parametrize("shape", ["normal", "weibull"])
def test_auto_takes_the_shape_that_the_weak_tail_calls_for(shape):
    posterior = calibrate(table(series=100, size=10, sigma=0.18, tau=0.04, shape=shape), AUTO)
    assert posterior.model.likelihood == {"normal": "lognormal"}.get(shape, shape)
    assert not posterior.model.series_scatter


def test_auto_keeps_what_is_stated_and_fits_all_of_a_few_tests():
    assert calibrate(table(series=4, size=4), AUTO).model.lower_tail == 1
    assert calibrate(table(), replace(AUTO, lower_tail=0.75)).tail.is_weak.sum() == 67
    assert calibrate(table(), replace(AUTO, settled=["likelihood"])).tail.shapes == {"lognormal": 1}
    assert calibrate(table(), replace(AUTO, likelihood="student_t")).tail.shapes == {"student_t": 1}


def test_a_refit_takes_quadrature_and_is_fitted_to_the_weak_tests():
    refit = Refit(Formula("a * d * (d / 300)^b"), {"a": Coefficient(1), "b": Coefficient(0.1)})
    sound = table(series=40, bias=lambda d: -0.3 * np.log(d / 300))
    tests = times(sound, np.arange(0, len(sound), 15), 3)
    whole, half = (calibrate(tests, ErrorModel(refit=refit, lower_tail=share)) for share in (1, 0.5))
    assert whole.engine == half.engine == "quadrature"
    true = 300 * calibrate(sound, ErrorModel(covariate="ln(d)")).theta_quantile(0.05, {"d": 300})
    strength = half.theta_quantile(0.05, {"d": 300}) * 300 * half.coefficients["a"].mean
    assert strength == pytest.approx(true, rel=0.03)
    a, b = half.coefficients["a"].mean, half.coefficients["b"].mean
    assert half.predicted == pytest.approx(a * tests.inputs["d"] * (tests.inputs["d"] / 300) ** b)


def test_run_outs_and_upper_bounds_keep_their_meaning():
    tests = table(series=40)
    stopped = np.quantile(tests.log_theta, 0.7)
    observed = np.minimum(tests.observed, tests.predicted * np.exp(stopped))
    with_run_outs = replace(tests, observed=observed, censored=tests.log_theta > stopped)
    assert design_value(with_run_outs, HALF) == pytest.approx(design_value(tests, HALF), rel=1e-3)
    weakest = np.arange(len(tests)) == tests.log_theta.argmin()
    assert design_value(replace(tests, at_most=weakest), HALF) < design_value(tests, HALF)


@pytest.mark.parametrize("share", [0, 50, -0.5, "half", np.nan])
def test_a_share_outside_its_range_is_refused(share):
    with pytest.raises(InputError, match="lower_tail"):
        ErrorModel(lower_tail=share)


def test_a_share_that_leaves_too_few_tests_is_refused():
    with pytest.raises(InputError, match="leaves 1 of the tests"):
        calibrate(table(), ErrorModel(lower_tail=0.01))


@pytest.fixture(scope="module")
def check():
    material = {"M": stats.lognorm(0.08, scale=1.1)}
    return DesignCheck.from_code("asce7", resistance="theta * M", variables=material, factors={"phi": 0.75})


def phi(tests, model, check):
    return calibrate_code(calibrate(tests, model), check, method="form", more_tests=False)


def test_a_robustness_row_is_what_a_run_with_that_change_gives(check):
    tests = times(table(1), 7, 0.6)
    rows = {row.change: row for row in phi(tests, AUTO, check).robustness}
    changes = {
        "Weibull scatter": (tests, replace(AUTO, likelihood="weibull")),
        "without the most influential test (specimen 8)": (tests.subset(np.arange(len(tests)) != 7), AUTO),
    }
    for change, rerun in changes.items():
        assert rows[change].values["phi"] == pytest.approx(phi(*rerun, check).calibrated.values["phi"], rel=1e-3)
    assert not any("Student" in change for change in rows)


def test_a_fit_to_all_the_tests_says_when_the_weaker_half_differs(check):
    def warned(tests, model):
        return "weaker_half" in {each.code for each in phi(tests, model, check).caveats}

    lopsided = times(table(), [3, 40, 70], 3)
    assert warned(lopsided, ErrorModel())
    assert not warned(lopsided, ErrorModel(lower_tail=1))
    assert not warned(table(), ErrorModel())


def test_intervals_critical_values_and_more_tests_rest_on_the_weak_tests():
    posterior, lopsided = (calibrate(each, AUTO) for each in (table(), times(table(), table().log_theta.argmax(), 5)))
    found, again = (
        critical_value(each, "theta * x - 1", input="x", range=(0.5, 5), probability=0.99)
        for each in (posterior, lopsided)
    )
    assert found.value == pytest.approx(1 / posterior.theta_quantile(0.01), rel=0.005)
    assert (again.value, again.lo, again.hi) == pytest.approx((found.value, found.lo, found.hi))
    assert found.lo < found.value < found.hi
    # Averaged over what further tests may show, the probability of a weak member is what it is today.
    today, levels = posterior.log_theta(-2)[0, 0], np.linspace(-5, 0, 51)
    outcomes = [each.log_theta(levels)[0] for each in future(lopsided, new_series=15, specimens=90, replicates=20)]
    chances = [stats.norm.cdf(np.interp(today, each, levels)) for each in outcomes]
    assert np.mean(chances) == pytest.approx(stats.norm.cdf(-2), rel=0.3)
    assert np.ptp(chances) > 0.3 * np.mean(chances)
