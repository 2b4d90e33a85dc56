import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special

from frpcal.calibration.model_error import ErrorModel, Tests, calibrate, future, vary
from frpcal.calibration.model_error.engines import backends
from frpcal.core import AnalysisError, InputError


@pytest.fixture(scope="module", params=["lognormal", "student_t", "weibull", "covariate", "refit"])
def posterior(request, jsce, jsce_refit):
    special_cases = {"covariate": ErrorModel(covariate="r_d"), "refit": ErrorModel(refit=jsce_refit)}
    return vary(jsce, model=special_cases.get(request.param) or ErrorModel(request.param))


def mixed(tables, levels, value):
    """The probability below `value` in an equal mixture of the distributions that these tables describe."""
    return np.mean([special.ndtr(np.interp(value, row, levels)) for row in tables])


def test_tables_are_finite_and_rising(posterior, levels):
    at = {"r": [10, 30, 900], "d": [10, 10, 10], "fu": [900, 900, 900], "r_d": [1, 3, 90]}
    tables = [
        posterior.log_theta(levels),
        posterior.log_theta(levels, at),
        posterior.log_theta_draws(levels, at, draws=7),
    ]
    assert [each.shape for each in tables] == [(1, 81), (3, 81), (7, 3, 81)]
    for each in tables:
        assert np.isfinite(np.exp(each)).all()
        assert (np.diff(each) > 0).all()


def test_draws_and_specimens_mix_to_the_predictive(posterior, levels):
    fractile = np.log(posterior.theta_quantile(0.05))
    assert mixed(posterior.log_theta_draws(levels)[:, 0], levels, fractile) == pytest.approx(0.05, abs=0.002)
    assert mixed(posterior.log_theta(levels, posterior.tests.inputs), levels, fractile) == pytest.approx(0.05, abs=5e-4)


def test_the_interval_from_draws_is_steady(jsce):
    ends = [np.quantile(jsce.log_theta_draws([-3], seed=seed), [0.05, 0.95]) for seed in range(5)]
    assert np.ptp(ends, axis=0).max() < 0.01  # 200 independent draws would range over about 0.08


def test_missing_or_impossible_inputs_are_errors(jsce, jsce_refit):
    refit = vary(jsce, model=ErrorModel(refit=jsce_refit))
    with pytest.raises(InputError, match="depends on fu"):
        refit.log_theta([0], {"r": [1], "d": [1]})
    with pytest.raises(AnalysisError, match="no positive value"):
        refit.log_theta([0], {"r": [1], "d": [1], "fu": [-1]})
    with pytest.raises(InputError, match="between 0 and 1"):
        refit.theta_quantile(5)


def test_arviz_opens_the_saved_posterior(posterior, tmp_path):
    posterior.save(tmp_path / "posterior.nc")
    with backends.quietly():
        arviz = backends.import_arviz()
        saved = arviz.from_netcdf(tmp_path / "posterior.nc")
        table = arviz.summary(saved, var_names=["sigma", "tau"], round_to=4)
    for name in ("sigma", "tau"):
        assert float(table["mean"][name]) == pytest.approx(posterior.summary[name].mean, abs=0.004)
    assert list(saved.posterior["series"].values) == list(posterior.group_effects)
    assert saved.observed_data["log_theta"].values == pytest.approx(posterior.tests.log_theta)
    assert not saved.observed_data["censored"].values.any()
    with backends.quietly():
        loo = arviz.loo(saved)
    # Within a known series a test scatters by σ, so a normal of that width scores about as well.
    wanted = -np.log(posterior.summary["sigma"].mean) - np.log(2 * np.pi * np.e) / 2
    elpd = loo.elpd_loo if arviz.__version__.startswith("0.") else loo.elpd
    assert (loo.n_data_points, elpd / 80) == (80, pytest.approx(wanted, abs=0.15))
    simulated = saved.posterior_predictive["log_theta"].values
    assert simulated.mean() == pytest.approx(posterior.tests.log_theta.mean(), abs=0.02)
    assert 1 < simulated.std(axis=(0, 1)).mean() / posterior.summary["sigma"].mean < 1.2


def test_arviz_plots_every_term_and_a_big_table_stays_small(varied, tmp_path):
    tests = varied([10] * 70, per_laboratory=2)
    model = ErrorModel(covariate=["ln(d)", "w"], scatter="w", by="mode")
    posterior = calibrate(tests, model)
    posterior.save(tmp_path / "posterior.nc")
    assert (tmp_path / "posterior.nc").stat().st_size < 5e6
    with backends.quietly():
        arviz = backends.import_arviz()
        saved = arviz.from_netcdf(tmp_path / "posterior.nc")
        if arviz.__version__.startswith("0."):
            axes = Figure().subplots()
            arviz.plot_ppc(saved, num_pp_samples=5, ax=axes)
        else:
            axes = arviz.plot_ppc_dist(saved, num_samples=5, backend="matplotlib").viz["figure"].item().axes[0]
    assert len(axes.lines) > 5
    means = saved.posterior.mean(["chain", "draw"])
    found = [means["slopes"].sel(covariate="w"), means["scatter_slopes"][0], means["class_sigma"].sel({"class": "B"})]
    wanted = [posterior.slopes["w"].per_unit, posterior.scatter_slopes["w"].per_unit, posterior.classes["B"].sigma]
    assert [float(each) for each in found] == pytest.approx([each.mean for each in wanted], abs=0.003)


def design_values(posterior, **plan):
    return np.array([each.log_theta([-3.04])[0, 0] for each in future(posterior, **plan)])


def test_new_series_buy_more_than_new_specimens(jsce):
    new, old = ([design_values(jsce, new_series=count, seed=seed).mean() for seed in range(3)] for count in (10, 0))
    assert min(new) - max(old) > 2 * max(np.ptp(new), np.ptp(old))


@pytest.mark.parametrize("new_series", [0, 6])
def test_outcomes_average_to_todays_predictive(simulate, levels, new_series):
    """The law of total probability."""
    today = calibrate(simulate([3, 2, 4, 3], slope=0.2), ErrorModel(covariate="x"))
    at, outcomes = {"x": [2.5]}, future(today, new_series=new_series, specimens=18, replicates=200)
    tables = [each.log_theta(levels, at)[0] for each in outcomes]
    assert mixed(tables, levels, np.log(today.theta_quantile(0.05, at))) == pytest.approx(0.05, abs=0.005)


def test_plans_for_a_refit_hold_its_coefficients(jsce, jsce_refit):
    refit = vary(jsce, model=ErrorModel(refit=jsce_refit))
    assert design_values(refit, specimens=1).mean() == pytest.approx(refit.log_theta([-3.04])[0, 0], abs=0.03)


def test_unsupported_plans(jsce):
    with pytest.raises(AnalysisError, match="lognormal"):
        future(vary(jsce, model=ErrorModel("weibull")))
    with pytest.raises(AnalysisError, match="between series"):
        future(calibrate(Tests([1, 2, 3], [2, 2, 2])), new_series=2)
    with pytest.raises(InputError, match="not a test plan"):
        future(jsce, new_series=5, specimens=4)


def test_repeated_specimens_are_mixed_in_proportion_to_their_numbers():
    rng, x = np.random.default_rng(0), np.repeat([1.0, 2.0, 5.0], [20, 3, 7])
    tests = Tests(np.exp(0.1 * x + rng.normal(0, 0.1, 30)), np.ones(30), inputs={"x": x})
    fit = calibrate(tests, ErrorModel(covariate="x")).predictive
    mean, variance = fit.points.bias(fit.regression.x)
    for level, value in zip([-3, 0, 2], fit.quantiles([-3, 0, 2])[0], strict=True):
        below = special.ndtr((value - mean) / np.sqrt(variance + fit.points.sigma[:, None] ** 2))
        assert special.ndtri(fit.points.weight @ below.mean(axis=1)) == pytest.approx(level, abs=0.002)
