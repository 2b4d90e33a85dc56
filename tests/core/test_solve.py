"""solve in formulas, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

from frpcal.core import InputError
from frpcal.core.formula import Formula
from frpcal.core.formula.solving import only_root


def test_a_cracked_sections_neutral_axis_has_its_closed_form():
    rng = np.random.default_rng(0)
    b, d, n, rho = rng.uniform([100, 100, 1, 0.001], [900, 900, 8, 0.04], (500, 4)).T
    moments = {"above": Formula("b * c^2 / 2"), "below": Formula("n * rho * b * d * (d - c)")}
    formula = Formula("solve(c, above - below, 0, d)", definitions=moments)
    assert set(formula.names) == {"b", "d", "n", "rho"}
    k = np.sqrt(2 * rho * n + (rho * n) ** 2) - rho * n
    assert formula.evaluate({"b": b, "d": d, "n": n, "rho": rho}) == pytest.approx(k * d, rel=1e-11)


@pytest.mark.parametrize(
    ("text", "root"),
    [
        ("solve(x, 1 / x^2 - 1e4, 0, 1)", 0.01),
        ("solve(x, x * log(x) + x, 0, 1)", np.exp(-1)),
        ("solve(x, x, 0, 1)", 0),
        ("solve(x, x - 1, 0, 1)", 1),
        ("solve(x, x - 0.5, 0, 1)", 0.5),
        ("x + solve(x, x^2 - 2, 0, x)", 3 + 2**0.5),
        ("solve(y, y - solve(w, w^2 - y - x, 0, 9), 0, 9)", (1 + 13**0.5) / 2),
        ("solve(x, x - solve(x, x - 2, 0, 9), 0, 9)", 2),
        ("solve(a, a - solve(b, b - solve(c, c - x, 0, 9), 0, 9), 0, 9)", 3),
    ],
)
def test_roots_at_awkward_places_and_within_each_other(text, root):
    formula = Formula(text)
    assert formula.evaluate({"x": 3}) == pytest.approx(root, rel=1e-10)
    assert formula.unsolved({"x": 3}) is None
    assert Formula(formula.part(formula.tree).text).tree == formula.tree


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("solve(x, x^2 + 1, 0, 9)", "no root for x from 0 to 9"),
        ("solve(x, x^2 - 1, -9, 9)", "several roots"),
        ("solve(x, (x - 1) * (x - 2) * (x - 3), 0, 1000)", "several roots"),
        ("solve(x, max(x - 1, 0), 0, 9)", "several roots"),
        ("solve(x, 1 / (x - 0.3), 0, 1)", "a jump"),
        ("solve(x, where(x < 0.3, -1, 2), 0, 1)", "a jump"),
        ("solve(x, sqrt(1 - x) - 0.5, 0, 9)", "undefined"),
        ("solve(x, x - 1, 9, 0)", "no range"),
        ("solve(x, x - 1, 0, solve(y, y - 1, 0, 2) * 1e308 * 10)", "no range"),
    ],
)
def test_anything_but_one_root_is_undefined_and_explained(text, words):
    formula = Formula(text)
    assert np.isnan(formula.evaluate({}))
    assert words in str(formula.unsolved({}))


def test_only_a_root_that_is_used_is_missed():
    a = np.array([4.0, -1.0, -2.0])
    assert Formula("where(a > 0, solve(x, x^2 - a, 0, 9), 0)").unsolved({"a": a}) is None
    assert Formula("where(a < -1.5, solve(x, x^2 - a, 0, 9), 0)").unsolved({"a": a}).diagnostics["index"] == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("solve(2, x, 0, 1)", "start with a name"),
        ("solve(x, x^2 = 2, 0, 2)", "a - b for a = b"),
        ("solve(x, x - 1)", "Give it 4"),
        ("solve(a, solve(b, solve(c, a + b + c, 0, 1), 0, 1), 0, 1)", "solves within each other"),
    ],
)
def test_a_solve_that_is_written_wrongly_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        Formula(text)


SCALES = 10.0 ** np.arange(-9, 10, 3)
#: Each is zero at x = a alone, for x and a of one sign.
SHAPES = [
    "x - a",
    "x^3 - a^3",
    "(x / a)^25 + x / a / 100 - 1.01",
    "(x - a)^3",
    "exp(x / a) - exp(1)",
    "log(x / a)",
    "a / x - 1",
    "sqrt(x / a) - 1",
    "tanh(1e6 * (x / a - 1))",
    "atan(x / a) - atan(1)",
    "max(x / a - 1, -1e-6)",
    "where(x / a < 1, 1e-6, 1e6) * (x - a)",
]


def roots_and_bounds(side):
    """Roots from 1e-9 to 1e9, each under bounds from just beyond it to over 1e9."""
    rng = np.random.default_rng(0)
    size, reach = np.array([(size, reach) for size in SCALES for reach in SCALES if reach >= size]).T
    a, far = side * size * rng.uniform(1, 2, len(size)), side * reach * rng.uniform(2, 9, len(size))
    near = a * rng.choice([0, 1e-3, 0.9], len(size))
    return {"a": a, "low": np.minimum(near, far), "high": np.maximum(near, far)}


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("shape", SHAPES)
def test_roots_are_scipys_at_any_scale_and_under_any_bounds(shape, side):
    values, function = roots_and_bounds(side), Formula(shape)

    def by_scipy(a, low, high):
        def sign(x):
            return np.sign(function.evaluate({"x": x or 1e-30 * side, "a": a}))

        return brentq(sign, low, high, xtol=1e-300, rtol=1e-14, maxiter=500)

    expected = list(map(by_scipy, *values.values()))
    for size in (1e-9, 1, -1e9):
        found = Formula(f"solve(x, {size} * ({shape}), low, high)").evaluate(values)
        np.testing.assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ("1 / (x - a)", "a jump"),
        ("a / (x - a) + (x / a - 1)^3", "a jump"),
        ("where(x < a, -1e-9, 1e9)", "a jump"),
        ("x - a + where(x < a, -0.01, 0.01) * abs(a)", "a jump"),
        ("x^3 - a^3 + where(x < a, -1, 1) * abs(a)^3", "a jump"),
        ("(x - a) * (x - 2 * a) * (x - 3 * a)", "several roots"),
    ],
)
def test_poles_jumps_and_further_roots_are_refused_at_any_scale(shape, words, side):
    values = roots_and_bounds(side)
    formula = Formula(f"solve(x, {shape}, min(3 * low, 0), max(3 * high, 0))")
    assert np.isnan(formula.evaluate(values)).all()
    for row in zip(*values.values(), strict=True):
        assert words in str(formula.unsolved(dict(zip(values, row, strict=True))))


def test_rounding_is_no_jump_for_a_root_at_zero_or_in_a_narrow_range():
    a = np.append(0, np.outer([1, -1], np.geomspace(1e-18, 0.1, 500)))
    found = Formula("solve(x, 7 * (x + 0.1) + 0.2 - 0.9 - 7 * a, -1, 2)").evaluate({"a": a})
    np.testing.assert_allclose(found, a, rtol=1e-11, atol=1e-15)
    found = Formula("solve(x, 3 * x - 3e9 - 3 * a - 1, 1e9, 1e9 + 1)").evaluate({"a": a})
    np.testing.assert_allclose(found - 1e9, a + 1 / 3, atol=1e-6)


def test_a_neutral_axis_takes_few_evaluations():
    calls, k = [], np.random.default_rng(0).uniform(5, 200, 10_000)

    def unbalanced(c):
        calls.append(c)
        return c - k * (500 - c) / c

    with np.errstate(all="ignore"):
        root, _ = only_root(unbalanced, np.asarray(0.0), np.asarray(500.0))
    assert root == pytest.approx(np.sqrt(k**2 / 4 + 500 * k) - k / 2, rel=1e-11) and len(calls) <= 43
