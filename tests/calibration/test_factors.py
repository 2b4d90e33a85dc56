"""With lognormal R and S, g = z R − S has β = (ln z + μ_R − μ_S) / sqrt(σ_R² + σ_S²) exactly."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from frpcal.calibration.factors.annex_c import design_value_factors
from frpcal.calibration.factors.design import Design, Variants
from frpcal.calibration.factors.search.calibrate import assess, calibrate_factors, round_factors
from frpcal.calibration.model_error.diagnostics.alternatives import KnownLognormal
from frpcal.calibration.theta_conditions import ModeInputs, ThetaConditions
from frpcal.calibration.theta_tables import ThetaTables
from frpcal.calibration.turkstra import Method, WarmForm, rough_interval
from frpcal.core import AnalysisError, InputError
from frpcal.core.formula import Formula
from frpcal.reliability import distribution

FORM, TARGET = Method("form"), np.array([3.8])


def lognormal(sigma):
    """With a median of 1."""
    return distribution("lognormal", mean=np.exp(sigma**2 / 2), cov=np.sqrt(np.expm1(sigma**2)))


def design(sigma_s, weights=None, size="1 / phi", factors=None, g="z * R - S", **more):
    factors = factors or {"phi": 0.8}
    weights = np.ones(len(sigma_s)) if weights is None else np.array(weights)
    variables = {"R": lognormal(0.15), "S": lognormal(np.array(sigma_s)), **more}
    return Design([variables], Formula(g), Formula(size), factors, tuple(factors), weights / weights.sum())


@pytest.mark.parametrize("seed", range(5))
def test_least_squares_matches_its_closed_form(seed):
    rng = np.random.default_rng(seed)
    sigma, weights = rng.uniform(0.05, 0.4, 6), rng.uniform(0.1, 1, 6)
    slope = 1 / np.hypot(0.15, sigma)
    found = calibrate_factors(design(sigma, weights), None, TARGET, FORM)
    assert found.factors[0, 0] == pytest.approx(np.exp(-3.8 * (weights @ slope) / (weights @ slope**2)), rel=1e-6)
    assert found.safer_upward == (False,)


@pytest.mark.parametrize(("floor", "binds"), [(3.8, True), (3.2, True), (1.0, False)])
def test_a_floor_lifts_the_worst_situation_only_when_it_must(floor, binds):
    problem = design([0.1, 0.3])
    found = calibrate_factors(problem, None, TARGET, FORM, floor=np.array([floor])).factors[0, 0]
    free = calibrate_factors(problem, None, TARGET, FORM).factors[0, 0]
    assert found == pytest.approx(np.exp(-floor * np.hypot(0.15, 0.3)) if binds else free, rel=1e-5)


def test_two_factors_with_a_floor_match_a_general_optimiser():
    share, sigma = np.array([0.1, 0.3, 0.6, 0.9]), np.array([0.1, 0.3, 0.2, 0.35])
    problem = design(sigma, size="a * (1 - share) + b * share", factors={"a": 1.35, "b": 1.5}, share=share)

    def beta(x):
        return np.log(x[0] * (1 - share) + x[1] * share) / np.hypot(0.15, sigma)

    floor = {"type": "ineq", "fun": lambda x: beta(x) - 3.4}
    expected = optimize.minimize(lambda x: np.mean((beta(x) - 3.8) ** 2), [2, 3], constraints=floor, tol=1e-12).x
    found = calibrate_factors(problem, None, TARGET, FORM, floor=np.array([3.4]))
    np.testing.assert_allclose(found.factors[0], expected, rtol=2e-3)
    assert found.beta.min() == pytest.approx(3.4, abs=1e-4)


def test_simulation_corrects_form_where_the_surface_is_curved():
    """Two equal ways to fail, of which FORM sees one."""
    problem = design([0.2], g="min(z * R - S, z * R - T)", T=lognormal(0.2))

    def pf(phi):
        def fails(u):
            return stats.norm.pdf(u) * (1 - stats.norm.cdf((0.15 * u - np.log(phi)) / 0.2) ** 2)

        return integrate.quad(fails, -8, 8, epsabs=1e-12)[0]

    expected = optimize.brentq(lambda phi: pf(phi) - stats.norm.sf(3.8), 0.2, 0.6)
    found = calibrate_factors(problem, None, TARGET, Method())
    assert 0 < found.error[0, 0] < 0.002
    assert found.factors[0, 0] == pytest.approx(expected, abs=4 * found.error[0, 0])
    assert calibrate_factors(problem, None, TARGET, FORM).factors[0, 0] > 1.03 * expected


def test_a_limit_state_without_a_gradient_is_calibrated_by_simulation_alone():
    problem = design([0.2], g="where(z * R > S, 1, -1)")
    found = calibrate_factors(problem, None, np.array([2.5]), Method(target_cov=0.03))
    assert found.factors[0, 0] == pytest.approx(np.exp(-2.5 * 0.25), rel=0.01)
    with pytest.raises(AnalysisError, match="no design point"):
        calibrate_factors(problem, None, np.array([2.5]), FORM)


def test_the_design_value_method_matches_annex_c():
    found = design_value_factors(design([0.25]), None, 3.8, np.array([0.5]))
    assert found[0] == pytest.approx(np.exp(-3.8 * (0.8 * 0.15 + 0.7 * 0.25)), rel=1e-5)


def test_factors_with_the_same_effect_are_refused():
    with pytest.raises(AnalysisError, match="do not determine"):
        calibrate_factors(design([0.1, 0.2, 0.3], size="a / b", factors={"a": 1.5, "b": 0.8}), None, TARGET, FORM)


def test_a_size_that_is_not_positive_names_its_situation():
    with pytest.raises(InputError, match="in situation 2"):
        assess(design([0.1, 0.2], size="k / phi", k=np.array([1.0, -1.0])), None, np.array([[0.8]]), FORM)


def test_rounding_goes_to_the_safe_side_unless_already_on_a_step():
    values = np.array([0.749, 1.2156, 0.5499, 1.3501])
    assert round_factors(values, 0.05, (False, True, False, True)).tolist() == [0.7, 1.25, 0.55, 1.35]
    assert round_factors(values, 0.05, None).tolist() == [0.75, 1.2, 0.55, 1.35]


def test_the_optimum_has_the_true_slopes_where_forms_are_wrong():
    """The second situation has six equal ways to fail. FORM sees one, and so gives its β too gentle a slope."""
    loads = {f"T{i}": lognormal(0.3) for i in range(6)}
    problem = design(
        [0.2, 0.01], g=f"min(z - S, {', '.join(f'z - k * {name}' for name in loads)})", k=np.array([0.01, 1]), **loads
    )

    def betas(phi):
        return np.array([-np.log(phi) / 0.2, stats.norm.ppf(stats.norm.cdf(-np.log(phi) / 0.3) ** 6)])

    expected = optimize.minimize_scalar(lambda phi: ((betas(phi) - 2.5) ** 2).sum(), bounds=(0.3, 0.8)).x
    mended, by_form = (
        calibrate_factors(problem, None, np.array([2.5]), Method(), true_slopes=each) for each in (True, False)
    )
    assert mended.factors[0, 0] == pytest.approx(expected, abs=3 * mended.error[0, 0])
    assert abs(by_form.factors[0, 0] - expected) > 3 * mended.error[0, 0]


def test_only_the_variants_that_form_cannot_solve_are_simulated():
    """g has no gradient for the second variant, whose θ is a thousand times larger."""
    g = "where(theta > 100, where(z * theta > 1000 * S, 1, -1), z * theta - S)"
    thetas = [KnownLognormal(mu, 0.15) for mu in (0, np.log(1000), 0)]
    tables = {"theta": ThetaTables.of(thetas, ThetaConditions(np.zeros(1, dtype=int), (ModeInputs(None),)))}
    found = calibrate_factors(design([0.2], g=g), tables, np.array([2.0, 2.0, 2.5]), Method(target_cov=0.03))
    np.testing.assert_allclose(found.factors[:, 0], np.exp(-0.25 * np.array([2.0, 2.0, 2.5])), rtol=0.01)


@pytest.mark.parametrize(("sigma_a", "sigma_b", "is_slight"), [(0.01, 0.015, True), (0.2, 0.3, False)])
def test_form_steers_over_a_slight_kink_and_leaves_a_sharp_one_to_simulation(sigma_a, sigma_b, is_slight):
    """The resistance is the greater of two. They are equal at the design point, where their precisions add."""
    sigma_s = np.array([0.1, 0.2, 0.3])
    kinked = design(sigma_s, g="z * R * max(A, B) - S", A=lognormal(sigma_a), B=lognormal(sigma_b))
    cases = [Variants(kinked, None, 1).problems(np.array([[0.4 * np.exp(change)]])) for change in (0, 1e-3)]
    steering, total = WarmForm(only_steers=True), np.sqrt(0.15**2 + sigma_s**2 + 1 / (sigma_a**-2 + sigma_b**-2))
    beta = steering(cases[0])
    if is_slight:
        assert beta == pytest.approx(-np.log(0.4) / total, abs=0.005)
        assert steering(cases[1]) - beta == pytest.approx(-1e-3 / total, rel=0.02)
        assert np.isnan(WarmForm()(cases[0])).any()  # FORM as the method itself is never blurred.
    else:
        assert np.isnan(beta).all()


def test_form_steers_a_mixture_with_a_random_parameter_and_simulation_corrects_it():
    present = {"weight": 0.1, "dist": "lognormal", "median": "m", "log_std": 0.2}
    load = distribution("mixture", parts=[(0.9, 0), present])
    check = design([0.1], g="z * R - Q", m=lognormal(0.15), Q=load)
    cases = Variants(check, None, 1).problems(np.array([[0.5]]))
    assert np.isnan(WarmForm()(cases)).all() and np.isfinite(WarmForm(only_steers=True)(cases)).all()
    assert [each.code for each in rough_interval(cases)] == ["rough_interval"]
    assert not rough_interval(Variants(design([0.1]), None, 1).problems(np.array([[0.5]])))
    exact = np.exp(-stats.norm.isf(stats.norm.sf(3.8) / 0.1) * np.linalg.norm([0.15, 0.15, 0.2]))
    assert calibrate_factors(check, None, TARGET, Method()).factors[0, 0] == pytest.approx(exact, rel=0.01)
