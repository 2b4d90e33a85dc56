"""The surrogate, against closed forms and with functions that count their calls."""

import math
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from frpcal.core import AnalysisError, InputError
from frpcal.reliability import Problem, analyse, analyse_batch, beta_derivatives, distribution, parallel, series
from frpcal.reliability.surrogate.kernel import TrendAndMatern

NORMAL = distribution("normal", mean=0, std=1)
XY = dict.fromkeys("xy", NORMAL)
#: That of 2.5 - (x + y) / √2 + 0.1 (x - y)², problem RP22 of the TNO challenge.
CURVED_PF = 4.2073e-3


def curved(x, y):
    return 2.5 - (x + y) / math.sqrt(2) + 0.1 * (x - y) ** 2


class Solver:
    """Notes its calls. `g` can be swapped, as an input file can, and the run is stopped at the call `stop_at`."""

    def __init__(self, g=curved, stop_at=None):
        self.g, self.stop_at, self.calls = g, stop_at, []

    def __call__(self, x, y):
        if len(self.calls) == self.stop_at:
            raise KeyboardInterrupt
        self.calls.append((x, y))
        return self.g(x, y)


def by_surrogate(g, variables=XY, **options):
    return analyse(Problem(variables, g), method="surrogate", **options)


def codes(result):
    return {caveat.code for caveat in result.caveats}


def test_the_kernel_has_the_right_gradient_and_diagonal():
    x = np.random.default_rng(0).standard_normal((6, 3))
    kernel = TrendAndMatern(np.random.default_rng(1).normal(size=8))
    covariance, gradient = kernel(x, eval_gradient=True)
    for i, step in enumerate(1e-6 * np.eye(8)):
        difference = kernel.clone_with_theta(kernel.theta + step)(x) - kernel.clone_with_theta(kernel.theta - step)(x)
        assert gradient[..., i] == pytest.approx(difference / 2e-6, abs=1e-6)
    assert kernel.diag(x) + kernel.noise == pytest.approx(covariance.diagonal())


def test_it_counts_true_evaluations_and_makes_no_more_for_the_derivatives():
    problem = Problem(XY, solver := Solver())
    result = analyse(problem, method="surrogate")
    assert result.pf == pytest.approx(CURVED_PF, rel=0.06)
    assert result.method == "surrogate" and "budget_exhausted" not in codes(result)
    assert beta_derivatives(problem, result)["x"].mean == pytest.approx(-0.72, abs=0.08)
    assert result.evaluations == len(solver.calls) == len(set(solver.calls)) < 60


def test_a_product_of_ten_lognormals_rounded_to_four_digits():
    spread = math.sqrt(math.log(1.04))
    limit = math.exp(-10 * spread**2 / 2 - 4 * spread * math.sqrt(10))
    variables = {f"x{i}": distribution("lognormal", mean=1, cov=0.2) for i in range(10)}
    result = by_surrogate(lambda **x: float(f"{math.prod(x.values()):.4g}") - limit, variables)
    assert result.pf == pytest.approx(ndtr(-4), rel=0.08) and result.evaluations < 200


def test_a_second_way_to_fail_that_does_not_show_near_the_median():
    result = by_surrogate(lambda x, y: min(3 - x, 30 + 10 * y))
    assert result.pf == pytest.approx(1 - ndtr(3) ** 2, rel=0.08)


def test_systems_of_formulas_and_of_functions():
    either = by_surrogate(series(a="1e6 * (3 - x)", b="1e-6 * (3.2 - y)"))
    assert either.pf == pytest.approx(1 - ndtr(3) * ndtr(3.2), rel=0.06)
    assert [part.beta for part in either.components] == pytest.approx([3, 3.2], abs=0.02)
    both = by_surrogate(parallel(solver := Solver(lambda x, y: 2 - x), "2 - y"))
    assert both.pf == pytest.approx(ndtr(-2) ** 2, rel=0.06) and both.evaluations == len(solver.calls)


def test_safety_as_the_rarer_outcome_and_a_function_of_arrays_only():
    result = by_surrogate(lambda x, y: (x + y - 3 * math.sqrt(2))[:])
    assert result.beta == pytest.approx(-3, abs=0.02)
    assert result.pf_interval[0] < result.pf < result.pf_interval[1] < 1


def test_situations_share_one_surrogate():
    problem = Problem({"x": NORMAL, "y": [2.0, 3.0, 4.0]}, solver := Solver(lambda x, y: math.exp(y) - math.exp(x)))
    found = analyse_batch(problem, method="surrogate", max_evaluations=100)
    assert found.beta == pytest.approx([2, 3, 4], abs=0.02) and found.evaluations == len(solver.calls) <= 100


def test_an_input_that_is_nearly_always_zero():
    result = by_surrogate(lambda x, y: 4 - x - 3 * y, {"x": NORMAL, "y": stats.bernoulli(1e-4)})
    assert result.pf == pytest.approx((1 - 1e-4) * ndtr(-4) + 1e-4 * ndtr(-1), rel=0.06)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("factors", "chances"),
    [
        ([1, 0.55, 1.1, 0.95], [0.5, 0.001, 0.299, 0.2]),  # pf = 2.250e-4
        ([1.5, 0.3, 1.6], [0.5, 1e-7, 0.5 - 1e-7]),
        ([1.5, 1.6, 0.3], [0.5, 0.5 - 1e-7, 1e-7]),
        ([1, 1.02, 1.04, 1.06, 1.08, 1.1, 0.5, 1.14, 1.16], [0.125] * 6 + [2e-4, 0.125, 0.1248]),
    ],
)
def test_a_rare_class_that_its_neighbours_give_no_hint_of(factors, chances, seed):
    variables = {
        "kind": distribution("table", values=list(range(len(factors))), probabilities=chances),
        "c": distribution("lognormal", median=30, log_std=0.15),
        "q": distribution("lognormal", median=12, log_std=0.2),
    }
    result = by_surrogate(lambda kind, c, q: factors[int(kind)] * c - q, variables, seed=seed)
    assert result.pf == pytest.approx(chances @ ndtr(-np.log(2.5 * np.array(factors)) / 0.25), rel=0.04)
    assert result.evaluations < 100 and not [each for each in result.caveats if each.risk]


def test_a_function_of_classes_alone_is_settled():
    kind = distribution("table", values=list(range(5)), probabilities=[0.3, 0.2, 1e-5, 0.2, 0.29999])
    result = by_surrogate(lambda kind: -1 if kind == 2 else 3 + kind, {"kind": kind})
    assert result.pf == pytest.approx(1e-5) and not [each for each in result.caveats if each.risk]


@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: math.nan])
@pytest.mark.parametrize("call", [1, 5, 20])
def test_a_point_at_which_a_solver_fails_once_is_tried_again(call, fault):
    solver = Solver(lambda x, y: fault() if len(solver.calls) == call else curved(x, y))
    result = by_surrogate(solver)
    assert result == by_surrogate(Solver()) and len(solver.calls) == result.evaluations + 1


def test_a_mixture_a_random_parameter_and_a_copula_give_what_auto_gives():
    parts = [{"weight": 0.9, "dist": "constant", "value": 0}, {"weight": 0.1, "dist": "gumbel", "mean": 3, "cov": 0.3}]
    variables = {
        "m": distribution("normal", mean=12, std=0.5),
        "R": distribution("lognormal", mean="m", cov=0.1),
        "Q": distribution("mixture", parts=parts),
        **dict.fromkeys("AB", distribution("gumbel", mean=2, cov=0.2)),
    }
    pair = ("A", "B", {"copula": "gumbel", "tau": 0.5})
    problem = Problem(variables, "R - Q - sqrt(A^2 + B^2)", correlation=[pair])
    assert analyse(problem, method="surrogate").pf == pytest.approx(analyse(problem).pf, rel=0.08)


def test_a_budget_that_runs_out_is_said_and_widens_the_interval():
    result = by_surrogate(solver := Solver(lambda x, y: 3 - max(abs(x), abs(y))), max_evaluations=25)
    low, high = result.pf_interval
    assert len(solver.calls) == result.evaluations == 25 and "budget_exhausted" in codes(result)
    assert low < 1 - (1 - 2 * ndtr(-3)) ** 2 < high and high > 1.5 * low and result.beta_error > 0.04


def test_a_budget_that_ends_with_the_first_design_disowns_its_interval():
    result = by_surrogate(lambda x, y: 2 + math.sin(2.5 * x) - y - x * x * y / 5, max_evaluations=13)
    (caveat,) = (each for each in result.caveats if each.code == "budget_exhausted")
    assert "its interval may be far off" in caveat.message and caveat.risk >= 0.2


def test_a_ratio_that_spans_tens_of_orders_of_magnitude():
    result = by_surrogate(lambda x, y: math.exp(5 * (6 - x - y)) - 1)
    assert result.pf == pytest.approx(ndtr(-6 / math.sqrt(2)), rel=0.08) and "budget_exhausted" not in codes(result)


def test_a_solver_that_fails_beyond_collapse_is_reported_and_changes_little():
    result = by_surrogate(lambda x, y: curved(x, y) if curved(x, y) > -0.3 else math.nan)
    (caveat,) = (each for each in result.caveats if each.code == "solver_failed")
    assert "at x = " in caveat.message and "returns nan" in caveat.message
    assert result.pf == pytest.approx(CURVED_PF, rel=0.08)


def test_a_solver_that_fails_just_at_collapse_needs_no_negative_margin():
    def failing_below(margin):
        return lambda x, y: curved(x, y) if curved(x, y) > margin else math.nan

    result = by_surrogate(failing_below(0))
    assert result.pf == pytest.approx(CURVED_PF, rel=0.08) and "solver_failed" in codes(result)
    with pytest.raises(AnalysisError, match="cannot be counted as safe"):
        by_surrogate(failing_below(0.2))


def test_a_margin_that_spans_tens_of_orders_of_magnitude_is_learnt_or_refused():
    result = by_surrogate(lambda x, y: math.expm1(8 * (6 - x - y)), seed=1)
    assert result.pf == pytest.approx(ndtr(-6 / math.sqrt(2)), rel=0.08) and "budget_exhausted" not in codes(result)
    with pytest.raises(AnalysisError, match="cannot tell failure from safety"):
        by_surrogate("exp(14 * (6 - x - y)) - exp(14 * (x + y - 6))", max_evaluations=70)


def test_where_a_solver_fails_is_never_safe():
    def failing_below(bound):
        return lambda x, y: 3 - x + 0 * math.sqrt(y - bound)

    exact = 1 - ndtr(3) * ndtr(3.8)
    result = by_surrogate(failing_below(-3.8), target_cov=0.005)
    assert result.pf > 1.02 * ndtr(-3) and result.pf_interval[0] < exact < result.pf_interval[1]
    with pytest.raises(AnalysisError, match=r"fails at x = .*, y = -.*raises ValueError.*cannot be counted as safe"):
        by_surrogate(failing_below(-2))


def test_a_program_that_exits_with_an_error_is_quoted():
    def g(x, y):
        subprocess.run(
            [sys.executable, "-S", "-c", "raise SystemExit('no ' + 'licence')"], capture_output=True, check=True
        )

    with pytest.raises(AnalysisError, match=r"x = 0, y = 0.*exit status 1 \(no licence\)"):
        by_surrogate(g)


@pytest.mark.parametrize(
    ("g", "words"),
    [
        (lambda x, y: 1.0, "no failure was seen"),
        (lambda x, y: 1 + x**2 + y**2, "no failure was seen"),
        (lambda x, y: -1.0 if x + y > 3 else 1.0, "only 2 different values"),
    ],
)
def test_it_refuses_what_it_cannot_know(g, words):
    with pytest.raises(AnalysisError, match=words):
        by_surrogate(g, max_evaluations=40)


def test_bad_input_is_refused_before_any_evaluation():
    for count, budget, words in [(31, 300, "past the limit of 30"), (20, 20, "at least 24"), (2, 2.5, "whole number")]:
        with pytest.raises(InputError, match=words):
            by_surrogate(lambda **x: pytest.fail(), {f"x{i}": NORMAL for i in range(count)}, max_evaluations=budget)
    with pytest.raises(InputError, match='for the method "surrogate"'):
        analyse(Problem(XY, curved), max_evaluations=100)


def test_a_run_that_is_killed_in_mid_write_goes_on_to_the_same_answer(tmp_path):
    unbroken = by_surrogate(Solver())
    with pytest.raises(KeyboardInterrupt):
        by_surrogate(Solver(stop_at=15), keep_in=tmp_path)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-4])
    assert by_surrogate(solver := Solver(), keep_in=tmp_path) == unbroken
    assert unbroken.evaluations - 14 < len(solver.calls) <= unbroken.evaluations - 14 + 4
    assert by_surrogate(solver := Solver(), keep_in=tmp_path) == unbroken and len(solver.calls) <= 4


def test_a_change_that_the_source_does_not_show_is_noticed(tmp_path):
    by_surrogate(Solver(), keep_in=tmp_path)
    with pytest.raises(AnalysisError, match="had a value there in an earlier run"):
        by_surrogate(Solver(lambda x, y: math.nan), keep_in=tmp_path)
    changed = by_surrogate(Solver(lambda x, y: 2.5 - x), keep_in=tmp_path)  # It is the same at the median.
    assert changed.beta == pytest.approx(2.5, abs=0.02) and "function_changed" in codes(changed)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".jsonl", ".old"]


def test_workers_give_the_same_answer_and_keep_it(tmp_path):
    distributed = pytest.importorskip("distributed")

    def g(x, y):
        time.sleep(0.02 * (x > y))  # so that the results arrive out of order
        return 3 - x - math.sin(y)

    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as own:
        spread = by_surrogate(g, scheduler=own.scheduler_address, keep_in=tmp_path)
    assert spread == by_surrogate(g)
    assert len(next(tmp_path.iterdir()).read_text().splitlines()) == 1 + spread.evaluations
