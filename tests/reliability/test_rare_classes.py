"""Rare classes of variables, against the total probability over them."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import ndtr, ndtri

from frpcal.core import AnalysisError
from frpcal.reliability import Problem, analyse, analyse_batch, distribution

N = distribution("normal", mean=0, std=1)
XY = {"x": N, "y": N}
CHANCES = [1e-2, 1e-4, 1e-7]


def classes(chance, place, count=3):
    """The classes 0, 1 and so on, of which the one at `place` has this `chance`."""
    others = np.arange(2.0, count + 1)
    chances = np.insert(others / others.sum() * (1 - chance), place, chance)
    return distribution("table", values=list(range(count)), probabilities=chances.tolist())


def weak_if(condition, chance):
    """A problem's g and its pf. Its β is 1 under the condition, which then causes about half of the failures."""
    usual = -ndtri(chance * ndtr(-1))
    return f"where({condition}, 1 + x, {usual} - 0.6 * x - 0.8 * y)", chance * ndtr(-1) * (2 - chance)


def assert_both_routes(problem, pf):
    result, batch = analyse(problem), analyse_batch(problem)
    assert result.pf == approx(pf, rel=0.07) and result.pf == approx(pf, rel=4 * result.cov)
    assert batch.beta[0] == approx(-ndtri(pf), abs=4 * batch.beta_error[0])
    assert not [each for each in (*result.caveats, *batch.caveats) if each.risk]


def test_form_is_not_called_pessimistic_for_finding_a_rare_class():
    variables = {
        "kind": distribution("table", values=[1, 2, 3], probabilities=[0.5, 0.00002, 0.49998]),
        "c": distribution("lognormal", median=36, log_std=0.15),
        "q": distribution("lognormal", median=12, log_std=0.2),
    }
    result = analyse(Problem(variables, "where(kind == 2, 0.2, 1) * c - q"))
    assert result.beta == approx(4.054, abs=0.01)
    assert "form_misleading" not in {each.code for each in result.caveats}


def test_a_class_that_adds_nothing_is_not_the_design_point():
    result = analyse(Problem({"kind": classes(1e-8, 1), **XY}, "where(kind == 1, -1, 4) - 0.6 * x - 0.8 * y"))
    assert result.alpha == approx({"kind": 0, "x": -0.6, "y": -0.8}, abs=1e-4)


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("chance", CHANCES)
def test_a_rare_class_at_any_place_in_a_table(chance, place):
    g, pf = weak_if(f"kind == {place}", chance)
    assert_both_routes(Problem({"kind": classes(chance, place), **XY}, g), pf)


@pytest.mark.parametrize("seed", range(8))
def test_tables_of_random_chances_and_strengths(seed):
    rng = np.random.default_rng(seed)
    chances = 10 ** rng.uniform(-7, 0, rng.integers(3, 30))
    chances /= chances.sum()
    betas = -ndtri(np.minimum(10 ** rng.uniform(-9, -6, len(chances)) / chances, 0.9))
    kind = distribution("table", values=list(range(len(chances))), probabilities=chances.tolist())
    problem = Problem({"kind": kind, **XY}, lambda kind, x, y: betas[np.asarray(kind, int)] - 0.6 * x + 0.8 * y)
    assert_both_routes(problem, chances @ ndtr(-betas))


@pytest.mark.parametrize(("places", "count"), [((1, 1), 3), ((0, 2), 3), ((30, 50), 60)])
def test_rare_classes_of_two_tables_together(places, count):
    g, pf = weak_if("a == {} and b == {}".format(*places), 1e-7)
    tables = {"a": classes(1e-3, places[0], count), "b": classes(1e-4, places[1], count)}
    assert_both_routes(Problem(tables | XY, g), pf)


def test_more_combinations_than_can_be_searched():
    g, pf = weak_if("a == 9 and b == 5 and c >= 0", 1e-7)
    tables = {"a": classes(1e-3, 9, 20), "b": classes(1e-4, 5, 20), "c": classes(0.1, 0, 20)}
    assert_both_routes(Problem(tables | XY, g), pf)


def with_gap(part):
    ends = [{"weight": (1 - 1e-6) / 2, "dist": "uniform", "lower": at, "upper": at + 1} for at in (0, 4)]
    return distribution("mixture", parts=[*ends, {"weight": 1e-6, **part}])


@pytest.mark.parametrize(
    ("variable", "condition", "chance"),
    [
        (stats.poisson(30), "k == 52", stats.poisson(30).pmf(52)),
        (stats.binom(40, 0.5), "k == 6", stats.binom(40, 0.5).pmf(6)),
        (stats.randint(0, 10**5), "k == 61234", 1e-5),
        (distribution("measured", values=list(range(300))), "k == 200", 1 / 300),
        (with_gap({"dist": "constant", "value": 2}), "abs(k - 2 + 0 * y) < 0.9", 1e-6),
        (with_gap({"dist": "normal", "mean": 2, "std": 0.1}), "abs(k - 2 + 0 * y) < 0.9", 1e-6),
        (N, "abs(k - 0.7) < 1e-6", ndtr(0.7 + 1e-6) - ndtr(0.7 - 1e-6)),
        (N, "abs(k) < 1e-4", 2 * ndtr(1e-4) - 1),
        (stats.expon(), "k > 3 and 2 * k <= 6.001", np.exp(-3) - np.exp(-3.0005)),
    ],
)
def test_other_discrete_variables_mixtures_and_windows(variable, condition, chance):
    g, pf = weak_if(condition, chance)
    assert_both_routes(Problem({"k": variable, **XY}, g), pf)


@pytest.mark.parametrize(
    ("g", "pf"),
    [
        ("where(kind == 1, -1, 1) + 0 * x", 1e-6),
        ("where(kind == 1 and x > 1.5, -1, 5.3 - y)", 1e-6 * ndtr(-1.5) + ndtr(-5.3)),
        ("min(where(kind == 1, 1, 9) - x, where(kind == 1, 1, 9) + x, 5 - y)", 2e-6 * ndtr(-1) + ndtr(-5)),
        ("where(kind == 1, 2 - abs(x), 5.5 - y)", 2e-6 * ndtr(-2) + ndtr(-5.5)),
    ],
)
def test_jumps_and_several_ways_to_fail_within_a_class(g, pf):
    assert_both_routes(Problem({"kind": classes(1e-6, 1), **XY}, g), pf)


def test_a_rare_class_as_the_only_variable_or_the_only_safety():
    kind = classes(1e-7, 1)
    assert analyse(Problem({"kind": kind}, lambda kind: abs(kind - 1) - 0.5)).pf == approx(1e-7, rel=1e-5)
    g, pf = weak_if("kind == 1", 1e-7)
    assert analyse(Problem({"kind": kind, **XY}, f"-{g}")).beta == approx(ndtri(pf), abs=0.015)


def test_a_window_of_a_correlated_variable():
    # Given k = 1, x is normal with a mean of 0.8 and a standard deviation of 0.6.
    problem = Problem(XY | {"k": N}, "where(abs(k - 1) < 1e-5, 2 - x, 5.2 - y)", correlation=[("x", "k", 0.8)])
    assert_both_routes(problem, 2e-5 * stats.norm.pdf(1) * ndtr(-2) + ndtr(-5.2))


@pytest.mark.parametrize("pair", [("x", "kind"), ("kind", "x")])
def test_a_rare_class_in_a_copula(pair):
    tie = (*pair, {"copula": "gumbel", "tau": 0.3})
    problem = Problem({"kind": classes(1e-5, 1), **XY}, "where(kind == 1, -1, 4.3 - y) + 0 * x", correlation=[tie])
    assert_both_routes(problem, 1e-5 + ndtr(-4.3))


def test_each_situation_has_its_own_window():
    width = np.array([1e-3, 1e-5, 1e-7])
    found = analyse_batch(Problem(XY | {"w": width}, "where(abs(y - 1) < w, 0, 5) - x"))
    assert found.pf == approx(width * stats.norm.pdf(1) + ndtr(-5), rel=0.07)


def test_rare_parts_at_the_ends_of_two_mixtures_together():
    load = distribution("mixture", parts=[(0.999, N), (0.001, distribution("normal", mean=20, std=1))])
    variables = {"a": load, "b": load, **XY}
    assert_both_routes(Problem(variables, "where(a + b > 32, 1 - x, 5 - y)"), 1e-6 * ndtr(-1) + ndtr(-5))


def test_subset_simulation_refuses_a_class_that_it_would_miss():
    g, _ = weak_if("kind == 1", 1e-6)
    with pytest.raises(AnalysisError, match="rare class"):
        analyse(Problem({"kind": classes(1e-6, 1), **XY}, g), method="subset")
