"""Extremes, mixtures, tables, samples, random parameters and copulas, against closed forms and quadrature."""

import warnings
from itertools import product

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.special import ndtr, ndtri

from frpcal.core.errors import AnalysisError, InputError
from frpcal.reliability import Problem, analyse, analyse_batch, beta_derivatives, distribution, parallel, series, sobol
from frpcal.reliability.variables.copulas import copula

STORM = {"dist": "gumbel", "loc": 10, "scale": 2}
ABSENT = {"weight": 0.9, "dist": "constant", "value": 0}
storm = stats.gumbel_r(10, 2)


def normal(mean, std=1, **more):
    return distribution("normal", mean=mean, std=std, **more)


def mixture(*parts, **more):
    return distribution("mixture", parts=list(parts), **more)


def beta_of(pf_at):
    """β when pf is the mean of `pf_at` over a standard normal value."""
    u = np.linspace(-9, 9, 3601)
    return -ndtri(integrate.simpson(pf_at(u) * stats.norm.pdf(u), x=u))


def given_first(family, p, q):
    """P(second ≤ q | first = p), from the textbook form of each copula with Kendall's τ = 0.5."""
    if family == "gumbel":
        a, s = -np.log(p), np.hypot(np.log(p), np.log(q))
        return np.exp(-s) * a / s / p
    if family == "clayton":
        return p**-3 * (p**-2 + q**-2 - 1) ** -1.5
    x, y, rho = stats.t.ppf(p, 4), stats.t.ppf(q, 4), np.sqrt(0.5)
    return stats.t.cdf((y - rho * x) / np.sqrt((4 + x**2) * (1 - rho**2) / 5), 5)


def paired(family, side, **keys):
    """Two standard normals with a copula, whose sum fails beyond 7.8 on this side."""

    def pf_at(u):
        p, q = (np.clip(ndtr(each), 1e-16, 1 - 1e-16) for each in (u, side * 7.8 - u))
        return 1 - given_first(family, p, q) if side > 0 else given_first(family, p, q)

    pairs = [("A", "B", {"copula": family, "tau": 0.5, **keys})]
    return Problem({"A": normal(0), "B": normal(0)}, f"7.8 - {side} * (A + B)", correlation=pairs), beta_of(pf_at)


def load(S, mean, exceeded):
    """R − S, where R is normal with a standard deviation of 2, and `exceeded` gives P(S > r)."""
    return Problem({"R": normal(mean, 2), "S": S}, "R - S"), beta_of(lambda u: exceeded(mean + 2 * u))


def two_winds(r):
    return 0.95 * storm.sf(r) + 0.05 * stats.gumbel_r(12, 4).sf(r)


WINDS = {"weight": 0.95, **STORM}, {"weight": 0.05, "dist": "gumbel", "loc": 12, "scale": 4}
CASES = {
    "maximum": lambda: load(normal(10, 2, maximum_of=50), 24, lambda r: 1 - stats.norm(10, 2).cdf(r) ** 50),
    "minimum": lambda: (
        Problem({"R": distribution("weibull", shape=10, scale=30, minimum_of=20), "S": 8}, "R - S"),
        -ndtri(-np.expm1(-20 * (8 / 30) ** 10)),
    ),
    "absent load": lambda: load(mixture(ABSENT, {"weight": 0.1, **STORM}), 27, lambda r: 0.1 * storm.sf(r)),
    "maximum of an absent load": lambda: load(
        mixture(ABSENT, {"weight": 0.1, **STORM}, maximum_of=5), 30, lambda r: 1 - (1 - 0.1 * storm.sf(r)) ** 5
    ),
    "two winds": lambda: load(mixture(*WINDS), 42, two_winds),
    "maximum of two winds": lambda: load(mixture(*WINDS, maximum_of=50), 58, lambda r: 1 - (1 - two_winds(r)) ** 50),
    "weak batch": lambda: (
        Problem({"R": mixture((0.999, normal(20)), (0.001, normal(12.5))), "S": normal(10)}, "R - S"),
        -ndtri(0.999 * ndtr(-10 / 2**0.5) + 0.001 * ndtr(-2.5 / 2**0.5)),
    ),
    "rare blow": lambda: load(
        mixture((0.99997, 0), (0.00003, normal(100, 5))), 50, lambda r: 0.00003 * stats.norm(100, 5).sf(r)
    ),
    "table": lambda: (
        Problem({"R": normal(19.5, 2), "S": distribution("table", values=[14, 5, 10], weights=[1, 70, 29])}, "R - S"),
        -ndtri(np.dot([0.01, 0.7, 0.29], ndtr((np.array([14, 5, 10]) - 19.5) / 2))),
    ),
    "random mean": lambda: (Problem({"R": normal(13), "S": normal("m"), "m": normal(6)}, "R - S"), 7 / 3**0.5),
    "random std": lambda: (
        Problem({"s": distribution("lognormal", median=1, log_std=0.3), "S": normal(0, "s")}, "5.8 - S"),
        beta_of(lambda u: ndtr(-5.8 / np.exp(0.3 * u))),
    ),
    "random mean of a maximum": lambda: (
        Problem({"m": normal(10), "S": normal("m", maximum_of=50)}, "16.7 - S"),
        beta_of(lambda u: 1 - ndtr(6.7 - u) ** 50),
    ),
    "mean from a table": lambda: (
        Problem({"m": distribution("table", values=[0, 2], weights=[9, 1]), "S": normal("m")}, "5.4 - S"),
        -ndtri(0.9 * ndtr(-5.4) + 0.1 * ndtr(-3.4)),
    ),
    "gumbel copula": lambda: paired("gumbel", 1),
    "clayton copula": lambda: paired("clayton", -1),
    "t copula": lambda: paired("t", 1, df=4),
}


@pytest.fixture(autouse=True)
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.mark.parametrize("case", CASES)
def test_beta_near_4_matches_quadrature(case):
    problem, exact = CASES[case]()
    assert 3.7 < exact < 4.2
    found = analyse(problem, target_cov=0.03)
    assert found.beta == pytest.approx(exact, abs=4 * found.beta_error + 1e-4)
    assert analyse(problem, method="form").beta == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("case", ["maximum", "random std", "gumbel copula", "clayton copula", "t copula"])
def test_sorm_of_smooth_variables(case):
    problem, exact = CASES[case]()
    assert analyse(problem, method="sorm").beta == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize(
    ("case", "method"),
    [
        *product(["absent load", "mean from a table", "clayton copula"], ["monte_carlo", "importance", "subset"]),
        ("weak batch", "monte_carlo"),
    ],
)
def test_every_simulation(case, method):
    problem, exact = CASES[case]()
    found = analyse(problem, method=method, target_cov=0.2)
    assert found.beta == pytest.approx(exact, abs=4 * found.beta_error)


def test_sorm_refuses_a_mixture():
    with pytest.raises(AnalysisError, match="S is a mixture"):
        analyse(CASES["absent load"]()[0], method="sorm")


def test_form_refuses_a_mixture_that_it_cannot_split():
    S = mixture(ABSENT, {"weight": 0.1, "dist": "normal", "mean": "m", "std": 1})
    problem = Problem({"m": normal(10), "S": S}, "15 - S")
    with pytest.raises(AnalysisError, match="has a random parameter"):
        analyse(problem, method="form")
    assert analyse(problem).beta == pytest.approx(-ndtri(0.1 * ndtr(-5 / 2**0.5)), abs=0.02)


@pytest.mark.parametrize("side", [1, -1])
def test_form_finds_a_rare_part_under_an_extreme(side):
    """The usual part has a design point of its own, at which a single search would stop."""
    parts = (0.5, 0), (0.49999, normal(10 * side)), (0.00001, normal(20 * side))
    S = mixture(*parts, **{"maximum_of" if side > 0 else "minimum_of": 5})
    exact = beta_of(lambda u: 1 - (1 - 0.49999 * ndtr(-10 - u) - 0.00001 * ndtr(-u)) ** 5)
    found = analyse(Problem({"R": normal(20), "S": S}, f"R - {side} * S"), method="form")
    assert found.beta == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize("method", ["form", "auto"])
def test_every_parameter_may_differ_between_situations(method):
    weight, count, mean = np.array([0.0, 0.1, 1.0]), np.array([1, 5, 50]), np.array([9.0, 10.0, 11.0])
    S = mixture((1 - weight, [6.0, 0, 0]), (weight, normal(mean, 2)), maximum_of=count)
    found = analyse_batch(Problem({"R": normal([10, 19, 22]), "S": S}, "R - S"), method=method, target_cov=0.04)
    exact = [
        4,
        beta_of(lambda u: 1 - (1 - 0.1 * ndtr((10 - 19 - u) / 2)) ** 5),
        beta_of(lambda u: 1 - ndtr((22 + u - 11) / 2) ** 50),
    ]
    assert found.beta == pytest.approx(exact, abs=0.04)


@pytest.mark.parametrize("method", ["form", "auto"])
def test_random_parameters_in_a_batch_and_a_system(method):
    variables = {"S": normal("k * m", [1, 2]), "m": normal("n"), "n": normal(3), "k": [1, 2], "R": normal([11, 21])}
    found = analyse_batch(Problem(variables, series("R - S", "30 - n")), method=method)
    assert found.beta == pytest.approx([8 / 4**0.5, 15 / 13**0.5], abs=0.02)


SMOOTH = {
    "maximum": (normal(0, maximum_of=1000), lambda x: 1000 * special.log_ndtr(x), None),
    "minimum": (normal(0, minimum_of=2.5), None, lambda x: 2.5 * special.log_ndtr(-x)),
    "mixture": (
        mixture((0.7, normal(0)), (0.2999, normal(5, 3)), (0.0001, normal(-50))),
        lambda x: np.log(0.7 * ndtr(x) + 0.2999 * ndtr((x - 5) / 3) + 0.0001 * ndtr(x + 50)),
        lambda x: np.log(0.7 * ndtr(-x) + 0.2999 * ndtr((5 - x) / 3) + 0.0001 * ndtr(-x - 50)),
    ),
}


@pytest.mark.parametrize(("variable", "log_below", "log_above"), SMOOTH.values(), ids=SMOOTH)
def test_maps_are_accurate_far_into_both_tails(variable, log_below, log_above):
    u = np.linspace(-30, 30, 241)
    x = variable.from_standard(u)
    assert variable.to_standard(x) == pytest.approx(u, abs=1e-9)
    for side, log_tail in ((1, log_below), (-1, log_above)):
        if log_tail:
            rows = side * u < 0 if log_below and log_above else slice(None)
            assert log_tail(x[rows]) == pytest.approx(special.log_ndtr(side * u[rows]), rel=1e-9, abs=0)


def test_a_mixture_leaves_its_gaps_empty_and_gives_its_constants_exactly():
    variable = mixture((0.2, stats.uniform(0, 1)), (0.1, 0.3), (0.3, stats.uniform(5, 1)), (0.3, 7), (0.1, 7))
    x = variable.quantile([0, 0.03, 0.07, 0.15, 0.2, 0.3001, 0.45, 0.61, 1])
    assert x == pytest.approx([0, 0.15, 0.3, 0.3, 0.5, 5 + 1 / 3000, 5.5, 7, 7])
    assert x[2] == x[3] == 0.3
    assert variable.cdf([0.3, 3, 7]) == pytest.approx([0.16, 0.3, 1])
    assert variable.mean == pytest.approx(0.1 + 0.03 + 1.65 + 2.8)


@pytest.mark.parametrize(
    "absent",
    [{"dist": "constant", "value": 0}, {"value": 0}, {"constant": 0}, {"dist": "deterministic", "mean": 0}],
)
@pytest.mark.parametrize("weights", [(0.9, 0.1), (90, 10)])
def test_spellings_of_an_absent_load(absent, weights):
    variable = mixture({"weight": weights[0], **absent}, {"weight": weights[1], **STORM})
    assert variable.cdf([-1e-9, 0, 12]) == pytest.approx([0, 0.9, 0.9 + 0.1 * storm.cdf(12)])


def test_a_tie_is_safe():
    S = mixture((0.99, 5), (0.01, normal(5)))
    assert analyse(Problem({"S": S}, "5 - S")).pf == pytest.approx(0.005)
    table = distribution("table", values=[0.1, 0.3, 0.7], probabilities=[0.9, 0.0999, 0.0001], maximum_of=2)
    for method in ("auto", "form"):
        assert analyse(Problem({"S": table}, "0.3 - S"), method=method).pf == pytest.approx(1 - 0.9999**2)


def test_moments_of_extremes():
    largest = distribution("gumbel", loc=10, scale=2, maximum_of=50)
    assert (largest.mean, largest.std) == pytest.approx((storm.mean() + 2 * np.log(50), storm.std()))
    assert normal(0, minimum_of=2).mean == pytest.approx(-1 / np.sqrt(np.pi))
    # The larger of two values that are each 0, or else uniform up to 1, has F = ((1 + x) / 2)².
    assert mixture((0.5, 0), (0.5, stats.uniform()), maximum_of=2).mean == pytest.approx(5 / 12, abs=1e-5)
    assert distribution("frechet", shape=1.5, scale=1, maximum_of=2).std == np.inf


def test_a_mixture_has_the_pearson_correlation_asked_for():
    problem = Problem(
        {"A": mixture(ABSENT, {"weight": 0.1, **STORM}), "B": normal(0)}, "A - B", correlation=[("A", "B", 0.4)]
    )
    values = problem.physical(ndtri(stats.qmc.Sobol(2, seed=1).random(2**16).T))
    assert np.corrcoef(values["A"], values["B"])[0, 1] == pytest.approx(0.4, abs=0.003)


COPULAS = [
    ({"copula": "gumbel", "theta": 2}, 1, lambda p: -np.expm1(2**0.5 * np.log1p(-p))),
    ({"copula": "gumbel", "tau": 0.5, "tail": "lower"}, -1, lambda p: -np.expm1(2**0.5 * np.log1p(-p))),
    ({"copula": "clayton", "theta": 2}, -1, lambda p: 2 * p - (2 * p**-2 - 1) ** -0.5),
    ({"copula": "clayton", "tau": 0.5, "tail": "upper"}, 1, lambda p: 2 * p - (2 * p**-2 - 1) ** -0.5),
]


@pytest.mark.parametrize(("keys", "side", "either"), COPULAS)
def test_both_of_a_pair_far_in_the_tied_tail(keys, side, either):
    g = parallel(f"3.9 - {side} * A", f"3.9 - {side} * B")
    found = analyse(Problem({"A": normal(0), "B": normal(0)}, g, correlation=[("A", "B", keys)]), target_cov=0.03)
    assert found.pf == pytest.approx(2 * ndtr(-3.9) - either(ndtr(-3.9)), rel=4 * found.cov)
    assert "copula_other_tail" not in [each.code for each in found.caveats]


@pytest.mark.parametrize(
    "keys", [{"copula": name} for name in ("gumbel", "clayton", "gaussian")] + [{"copula": "t", "df": 3}]
)
@pytest.mark.parametrize("tau", [0.01, 0.5, 0.95])
def test_a_copula_keeps_the_marginal_and_has_its_tau(keys, tau):
    tie = copula({**keys, "tau": tau})
    first, own = ndtri(stats.qmc.Sobol(2, seed=1).random(2**12).T)
    second = tie.second(first, own)
    assert stats.kendalltau(first, second).statistic == pytest.approx(tau, abs=0.005)
    assert stats.kstest(second, "norm").statistic < 0.01
    far = np.linspace(-20, 20, 81)
    z = tie.second(far[:, None], far)
    assert (np.diff(z) > 0).all()


@pytest.mark.parametrize("family", ["gumbel", "clayton", "t"])
def test_a_copula_inverts_its_conditional_distribution(family):
    first, own = np.meshgrid(np.linspace(-5, 5, 11), np.linspace(-5, 5, 11))
    second = copula({"copula": family, "tau": 0.5} | ({"df": 4} if family == "t" else {})).second(first, own)
    assert given_first(family, ndtr(first), ndtr(second)) == pytest.approx(ndtr(own), rel=1e-6)


def test_a_copula_in_the_wrong_tail_is_pointed_out():
    problem = paired("gumbel", -1)[0]
    for found in (analyse(problem, method="form"), analyse_batch(problem, method="form")):
        assert ['add tail = "lower"' in each.message for each in found.caveats].count(True) == 1


@pytest.mark.parametrize(("method", "within"), [("form", 1e-4), ("auto", 0.02)])
def test_derivatives_with_a_random_mean(method, within):
    problem, beta = CASES["random mean"]()
    found = beta_derivatives(problem, analyse(problem, method=method))
    for name in ("m", "S"):
        assert (found[name].mean, found[name].std) == pytest.approx((-(3**-0.5), -beta / 3), rel=within)


@pytest.mark.parametrize("case", ["maximum", "absent load", "table", "gumbel copula"])
def test_shifting_a_variable_changes_beta_as_shifting_g_does(case):
    problem, _ = CASES[case]()
    shifted = [
        Problem(problem.variables, f"{problem.g.text} - {by}", correlation=problem.correlation) for by in (0.01, -0.01)
    ]
    above, below = (analyse(each, method="form").beta for each in shifted)
    for method, within in (("form", 0.001), ("importance", 0.1)):
        found = beta_derivatives(problem, analyse(problem, method=method))[problem.names[1]]
        assert found.mean == pytest.approx((above - below) / 0.02, rel=within)


def test_sobol_indices_tell_a_parameter_from_the_scatter_about_it():
    problem = Problem({"R": normal(20), "m": normal(6, 2), "S": normal("m", 3)}, "R - S")
    found = sobol(problem)
    assert [found.first[name].value for name in ("R", "m", "S")] == pytest.approx([1 / 14, 4 / 14, 9 / 14], abs=0.01)
    merged = Problem({"R": normal(20), "S": normal(6, 13**0.5)}, "R - S")
    grouped, plain = sobol(problem, groups={"S": ["m", "S"]}, failure=True), sobol(merged, failure=True)
    assert grouped.first["S"].value == pytest.approx(plain.first["S"].value, abs=0.02)


def test_sobol_indices_of_a_mixture_and_a_copula():
    variables = {"A": normal(0), "B": normal(0), "C": mixture((0.5, 0), (0.5, normal(2)))}
    found = sobol(Problem(variables, "A + B + C", correlation=[("A", "B", {"copula": "gaussian", "rho": 0.5})]))
    assert {name: each.value for name, each in found.first.items()} == pytest.approx(
        {"A+B": 2 / 3, "C": 1 / 3}, abs=0.01
    )


def test_a_parameter_follows_a_constant_that_is_changed():
    problem = Problem({"m": 6, "S": normal("m")}, "10 - S")
    assert analyse(problem).beta == pytest.approx(4)
    assert analyse(problem.changed(variables={"m": 7})).beta == pytest.approx(3)


def test_an_invalid_draw_is_never_safe():
    with pytest.raises(InputError, match=r"S has no distribution when s = -1: std must be above zero"):
        Problem({"s": normal(1, 0.5), "S": normal(0, "s")}, "5 - S")

    def margin(S):
        return np.where(S > 5.5, -1.0, 1.0)

    with pytest.raises(AnalysisError, match=r"random parameter is invalid.*S has no distribution when s = -"):
        analyse(Problem({"s": normal(1, 0.24), "S": normal(0, "s")}, margin))


def test_the_maximum_of_a_random_number_of_events():
    """There is no event at all with a probability of 2 × 10⁻⁹, which is too small to matter."""
    problem = Problem({"N": stats.poisson(20), "S": normal(0, maximum_of="N")}, "4.6 - S")
    found = analyse(problem, target_cov=0.05)
    assert found.pf == pytest.approx(-np.expm1(-20 * ndtr(-4.6)), rel=4 * found.cov)
    with pytest.raises(AnalysisError, match="invalid as a parameter"):
        analyse(problem, method="form")


SAMPLE = ndtri((np.arange(200) + 0.5) / 200)


def test_a_sample_that_matters_little_gives_its_own_answer_in_silence():
    problem = Problem({"R": normal(4.1), "S": distribution("measured", values=0.2 * SAMPLE)}, "R - S")
    for method in ("auto", "form"):
        found = analyse(problem, method=method)
        assert found.beta == pytest.approx(-ndtri(ndtr(0.2 * SAMPLE - 4.1).mean()), abs=0.01)
        assert "beyond_measurements" not in [each.code for each in found.caveats]


@pytest.mark.parametrize(("side", "offset"), [(1, 0), (-1, 0), (-1, 20)])
def test_a_sample_whose_tail_matters_is_warned_of(side, offset):
    variables = {"R": normal(5.5), "S": distribution("measured", values=offset + SAMPLE)}
    problem = Problem(variables, f"R - {side} * (S - {offset})")
    for found in (analyse(problem), analyse_batch(problem)):
        (caveat,) = (each for each in found.caveats if each.code == "beyond_measurements")
        # The risk is a quarter of the fall in β, and must cover the fall to that of the normal behind the sample.
        assert 0 < np.max(found.beta) - 5.5 / 2**0.5 < 4 * caveat.risk < 0.6


@pytest.mark.parametrize("more", [{}, {"maximum_of": 50}])
def test_a_sample_that_cannot_reach_failure_is_refused(more):
    with pytest.raises(AnalysisError, match=r"only its 200 measured values.*no failure at all.*std = 0\.999"):
        analyse(Problem({"S": distribution("measured", values=SAMPLE, **more)}, "4 - S"))


@pytest.mark.parametrize(
    ("kind", "parameters", "words"),
    [
        ("normal", {"mean": 1, "std": 1, "maximum_of": 0}, "maximum_of must be at least 1"),
        ("normal", {"mean": 1, "std": 1, "maximum_of": 2, "minimum_of": 2}, "both given"),
        ("normal", {"mean": [1, 2], "std": 1, "maximum_of": [1, 2, 3]}, "different lengths"),
        ("normal", {"mean": 1, "std": 1, "max_of": 2}, "maximum_of"),
        ("normal", {"mean": normal(0), "std": 1}, "Name it among the variables"),
        ("normal", {"values": [1, 2]}, 'dist = "table"'),
        ("mixture", {}, "parts must be a list"),
        ("mixture", {"parts": [ABSENT, {"weight": 0.01, **STORM}]}, "add up to 0.91"),
        ("mixture", {"parts": [(1.5, 0), (-0.5, 1)]}, "negative"),
        ("mixture", {"parts": [ABSENT, STORM]}, "part 2 of the mixture, it has no weight"),
        ("mixture", {"parts": [{"weight": 1, "mean": 1, "std": 1}]}, "dist for a variable with scatter"),
        ("mixture", {"parts": [(1, stats.poisson(3))]}, "neither continuous nor a constant"),
        ("mixture", {"parts": [(1, 0)], "lower": 0}, "its own lower and upper"),
        ("table", {"values": [1, 2]}, "two lists"),
        ("table", {"values": [1, 2], "probabilities": [1]}, "2 values but 1"),
        ("table", {"values": [1, 2], "probabilities": [1, 1]}, "add up to 2"),
        ("table", {"values": [1, np.nan], "weights": [1, 1]}, "finite numbers"),
        ("measured", {"values": [1, 2, 3]}, "only 3 measurements"),
        ("measured", {"values": [1] * 20}, "are equal"),
    ],
)
def test_bad_variables(kind, parameters, words):
    with pytest.raises(InputError, match=words):
        distribution(kind, **parameters)


GUMBEL = {"copula": "gumbel", "tau": 0.5}


@pytest.mark.parametrize(
    ("variables", "pairs", "words"),
    [
        (
            {"A": normal("B"), "B": normal("C"), "C": normal("A")},
            [],
            "circle: A depends on B depends on C depends on A",
        ),
        ({"A": normal("A")}, [], "circle: A depends on A"),
        ({"A": normal("b")}, [], "unknown name 'b'"),
        ({"A": normal("C")}, [("A", "B", 0.5)], "has a random parameter"),
        ({}, [("A", "B", GUMBEL), ("B", "C", 0.3)], "in no other pair"),
        ({}, [("A", "B", {"copula": "frank", "tau": 0.5})], "unknown copula"),
        ({}, [("A", "B", {"copula": "gumbel", "rho": 0.5})], "Kendall"),
        ({}, [("A", "B", {"copula": "gumbel", "theta": 0.5})], "above 1"),
        ({}, [("A", "B", {"copula": "clayton", "tau": -0.5})], "rise together"),
        ({}, [("A", "B", {"copula": "t", "tau": 0.5})], "needs df"),
        ({}, [("A", "B", {**GUMBEL, "theta": 2})], "one measure"),
        ({}, [("A", "B", 0.5, "gumbel")], '"copula": "gumbel"'),
    ],
)
def test_bad_dependence(variables, pairs, words):
    with pytest.raises(InputError, match=words):
        Problem(dict.fromkeys("ABC", normal(0)) | variables, "A + B", correlation=pairs)


@pytest.mark.parametrize("case", ["absent load", "random mean", "gumbel copula"])
def test_the_surrogate(case):
    problem, exact = CASES[case]()
    assert analyse(problem, method="surrogate", target_cov=0.05, max_evaluations=40).beta == pytest.approx(
        exact, abs=0.05
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_batch_samples_a_mixture_without_the_full_search(seed):
    rng = np.random.default_rng(seed)
    weights = np.array([0.9, 0.1 - (rare := 10 ** rng.uniform(-4, -2)), rare])
    means, stds = np.array([0, rng.uniform(3, 5), rng.uniform(6, 9)]), np.array([0, 1, 0.5])
    load = mixture((0.9, 0), *((weights[k], normal(means[k], stds[k])) for k in (1, 2)))
    found = analyse_batch(Problem({"R": normal(10, 1.5), "Q": load}, "R - Q"), seed=seed)
    assert found.pf[0] == pytest.approx(weights @ ndtr((means - 10) / np.hypot(1.5, stds)), rel=0.07)
    assert found.evaluations < 60_000
