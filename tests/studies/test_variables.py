"""Extremes, mixtures, tables, measurements, random parameters and copulas, as a study and a design check give them."""

import hashlib
import tomllib

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

from frpcal.calibration import DesignCheck, calibrate_code, critical_value
from frpcal.core import InputError
from frpcal.reliability import distribution
from frpcal.studies import check, run

R = 'R = { dist = "normal", mean = 10, std = 1 }'
SAMPLE = (5 + 0.2 * ndtri((np.arange(40) + 0.5) / 40)).round(4)


def study(*lines, g="R - Q", more=""):
    return "\n".join(["[variables]", *lines, "[limit_state]", f'g = "{g}"', more])


def test_a_random_mean():
    text = study(R, 'Q = { dist = "normal", mean = "m", std = 1 }', 'm = { dist = "normal", mean = 6, std = 1 }')
    results = run(tomllib.loads(text))
    assert results["reliability"]["beta"] == pytest.approx(4 / np.sqrt(3), abs=0.02)
    assert results["reliability"]["alpha"] == pytest.approx({"R": 0.577, "Q": -0.577, "m": -0.577}, abs=0.001)
    assert "unused_names" not in [each["code"] for each in results["warnings"]]


def test_measurements_from_a_file_and_the_words_of_the_report(frpcal, tmp_path):
    cells = ["" if row == 3 else f"{value}" for row, value in enumerate(np.insert(SAMPLE, 3, 0))]
    table = "\n".join(["day,Load (kN)", *(f"{row},{cell}" for row, cell in enumerate(cells))]).encode()
    (tmp_path / "loads.csv").write_bytes(table)
    text = study(
        R,
        'Q = { dist = "measured", file = "loads.csv", column = "Load" }',
        'T = { dist = "table", values = [0, 1], probabilities = [0.99, 0.01] }',
        'W = { dist = "mixture", maximum_of = 5, parts = [{ weight = 0.9, value = 0 }, '
        '{ weight = 0.1, dist = "gumbel", mean = 1, cov = 0.2 }] }',
        'V = { dist = "normal", mean = 1, std = 1 }',
        g="R - Q - T",
        more='[correlation]\npairs = [["W", "V", { copula = "clayton", tau = 0.3 }]]\n[reliability]\nmethod = "form"',
    )
    (tmp_path / "s.toml").write_text(text)
    assert "Load is empty in row 5" in frpcal("check", "s.toml").out
    results = frpcal("run", "s.toml", "-o", "out", "--json").results
    pf = (0.99 * ndtr(SAMPLE - 10) + 0.01 * ndtr(SAMPLE - 9)).mean()
    assert results["reliability"]["beta"] == pytest.approx(-ndtri(pf), abs=1e-4)
    assert results["provenance"]["checksums"]["loads.csv"] == hashlib.sha256(table).hexdigest()
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for words in (
        "one of the measurements in the column Load of loads.csv",
        "a table of: 0 with probability 0.99; 1 with probability 0.01",
        "the largest of 5 independent values, each a mixture of: constant, value 0 (weight 0.9); or gumbel, mean 1",
        "low values",
    ):
        assert words in page


#: Each load as a study writes it and as Python does, with its probability of exceeding r.
LOADS = {
    "maximum with a bias": (
        ['Q = { dist = "normal", nominal = 2, bias = 0.4, cov = 0.25, maximum_of = 50 }'],
        {"Q": distribution("normal", mean=0.8, std=0.2, maximum_of=50)},
        lambda r: 1 - stats.norm.cdf(r, 0.8, 0.2) ** 50,
    ),
    "absent": (
        [
            "p = 0.1",
            'Q = { dist = "mixture", nominal = 1, parts = [{ weight = "1 - p", dist = "constant", value = 0 }, '
            '{ weight = "p", dist = "normal", mean = 1.2, std = 0.2 }] }',
        ],
        {"p": 0.1, "Q": distribution("mixture", parts=[("1 - p", 0), ("p", stats.norm(1.2, 0.2))])},
        lambda r: 0.1 * stats.norm.sf(r, 1.2, 0.2),
    ),
    "random bias": (
        [
            'b = { dist = "normal", mean = 1, std = 0.12 }',
            'Q = { dist = "normal", nominal = 1, bias = "b", std = 0.16 }',
        ],
        {"b": distribution("normal", mean=1, std=0.12), "Q": distribution("normal", mean="b", std=0.16)},
        lambda r: stats.norm.sf(r, 1, 0.2),
    ),
}
STRENGTH = distribution("lognormal", median=1, log_std=0.1)


def size_for(exceeded, beta):
    u, weights = np.polynomial.hermite_e.hermegauss(60)
    return optimize.brentq(lambda z: np.average(exceeded(z * np.exp(0.1 * u)), weights=weights) - ndtr(-beta), 1, 5)


@pytest.mark.parametrize(("lines", "variables", "exceeded"), LOADS.values(), ids=LOADS)
def test_factors_and_critical_values(lines, variables, exceeded):
    size = size_for(exceeded, 3.8)
    design = '[design]\ntarget_beta = 3.8\nfactors = { phi = 0.8 }\nfree = ["phi"]\nsize = "1.5 / phi"'
    text = study('R = { dist = "lognormal", median = 1, log_std = 0.1 }', *lines, g="z * R - Q", more=design)
    results = run(tomllib.loads(f'{text}\n[reliability]\nmethod = "form"'))
    assert results["factors"]["default"]["calibrated"]["values"]["phi"] == pytest.approx(1.5 / size, rel=0.01)

    variables = {"R": STRENGTH, **variables}
    rule = DesignCheck(g="z * R - Q", size="1.5 / phi", factors={"phi": 0.8}, free=["phi"], variables=variables)
    assert calibrate_code(None, rule, target_beta=3.8, method="form").calibrated.values["phi"] == pytest.approx(
        1.5 / size, rel=0.01
    )
    found = critical_value(None, "x * R - Q", input="x", range=(1, 4), beta=3.8, variables=variables, method="form")
    assert found.value == pytest.approx(size, rel=0.01)


def test_a_load_that_is_usually_absent_does_not_pass_for_a_light_one():
    load = distribution("mixture", parts=[(0.9, 0), (0.1, stats.norm(1.3, 0.2))])
    variables = {"R": STRENGTH, "D": stats.norm(0.2, 0.02), "Q": load}
    rule = DesignCheck(g="z * R - D - Q", size="1.8 / phi", factors={"phi": 0.8}, free=["phi"], variables=variables)
    assert "light_loads" not in [
        each.code for each in calibrate_code(None, rule, target_beta=3.8, method="form").caveats
    ]


@pytest.mark.parametrize(("unit", "is_warned"), [(1, False), (1000, True)])
def test_a_load_that_is_usually_absent_does_not_pass_for_a_slip_in_units(unit, is_warned):
    variables = {"R": STRENGTH, "Q": distribution("table", values=[0.2, 1.5], probabilities=[0.99, 0.01])}
    rule = DesignCheck(g=f"z * R * {unit} - Q", size="1.8 / phi", factors={"phi": 0.8}, variables=variables)
    try:
        said = [each.message for each in calibrate_code(None, rule, method="form").caveats]
    except InputError as error:
        said = [error.remedy]
    assert any("units probably differ" in each for each in said) == is_warned


@pytest.mark.parametrize("absent", ["value = 0", "mean = 0, std = 0", 'dist = "lognormal", mean = 0, cov = 0'])
def test_ways_to_write_a_constant_part(absent):
    parts = f'[{{ weight = 0.9, {absent} }}, {{ weight = 0.1, dist = "normal", mean = 5, std = 1 }}]'
    text = study(R, f'Q = {{ dist = "mixture", parts = {parts} }}', more='[reliability]\nmethod = "form"')
    assert run(tomllib.loads(text))["reliability"]["pf"] == pytest.approx(0.1 * ndtr(-5 / np.sqrt(2)), rel=1e-4)


def test_a_critical_value_of_a_parameter_from_python():
    variables = {"R": distribution("normal", mean="x", std=1)}
    assert critical_value(None, "R - 5", input="x", range=(5, 15), beta=4, variables=variables).value == pytest.approx(
        9, abs=0.01
    )


def test_a_period_converts_a_load_for_each_value_of_its_parameter():
    text = study(
        'm = { dist = "table", values = [1, 2], weights = [9, 1] }',
        'Q = { dist = "gumbel", loc = "m", scale = 0.5, period = 1 }',
        g="z - Q",
        more='[design]\nreference_period = 50\nfactors = { k = 1 }\nsize = "8 * k"\n[reliability]\nmethod = "form"',
    )
    pf = 1 - np.dot([0.9, 0.1], stats.gumbel_r.cdf(8, [1, 2], 0.5) ** 50)
    assert run(tomllib.loads(text))["reliability"]["beta"] == pytest.approx(-ndtri(pf), abs=1e-4)


def test_an_accompanying_load_may_be_absent():
    absent = '{ dist = "mixture", parts = [{ weight = 0.9, value = 0 }, { weight = 0.1, value = 1 }] }'
    loads = [f'{name} = {{ dist = "normal", mean = 4, std = 1, accompanying = {absent} }}' for name in "QW"]
    found = run(tomllib.loads(study(R, *loads, g="R - Q - W")))["reliability"]
    assert found["beta"] == pytest.approx(-ndtri(0.9 * ndtr(-6 / 2**0.5) + 0.1 * ndtr(-5 / 2**0.5)), abs=0.02)


NORMAL = 'dist = "normal", mean = 5, std = 1'
PARTS = f'dist = "mixture", parts = [{{ weight = 0.9, value = 0 }}, {{ weight = 0.1, {NORMAL} }}]'


@pytest.mark.parametrize(
    ("Q", "pairs", "words"),
    [
        ('dist = "normal", mean = "m", std = 1', "", r"line \d, variables\.\w: the parameters go round in a circle"),
        ('dist = "normal", mean = 1, std = "R - 9"', "", r"line 3, variables.Q.std: Q has no distribution when R = 6"),
        (f'{NORMAL}, nominal = "R"', "", "a nominal value may depend on situations and constants"),
        (f"{NORMAL}, maximum_of = 0.5", "", r"variables.Q.maximum_of: maximum_of must be at least 1"),
        (f"{NORMAL}, maximum_of = 50, period = 1", "", "Keep one"),
        (f"{PARTS}, nominal = 1, bias = 1", "", "bias would set the mean"),
        (PARTS.replace("mixture", "normal"), "", 'Only dist = "mixture" has parts'),
        (PARTS.replace("value = 0", "values = [0, 1]"), "", "parts.1: a part must be continuous or a constant"),
        (PARTS.replace("0.9", "0.8"), "", "variables.Q.parts: the weights add up to 0.9"),
        (PARTS.replace("std = 1", "std = -1"), "", "variables.Q.parts.2.std: in part 2 of the mixture, std must be"),
        (PARTS.replace("weight = 0.9, ", ""), "", "'weight' is missing"),
        ('dist = "measured", file = "none.csv"', "", "variables.Q.file: there is no file 'none.csv'"),
        ('dist = "measured", file = "m.csv"', "", "several columns. Add column, with one of: a, b"),
        ('dist = "measured", file = "m.csv", column = "c"', "", "variables.Q.column|m.csv"),
        ('dist = "measured", column = "a"', "", "column is given without a file"),
        (
            'dist = "gumbel", file = "m.csv", column = "a"',
            "",
            "not fitted to a file. Give it mean = 9.5 and std = 5.916",
        ),
        (NORMAL, '["R", "Q", 0.5, "gumbel"]', 'copula = "gumbel", tau = 0.5'),
        (NORMAL, '["R", "Q", { copula = "gumbel", tau = 2 }]', "correlation.pairs: for R and Q, tau must be"),
        (NORMAL, '["R", "m", { copula = "t", tau = 0.5 }]', "needs df"),
        (NORMAL, '["R", "m", { copula = "t", tau = 0.5, nu = 4 }]', "unknown key 'nu'. Choose from: .* df"),
    ],
)
def test_check_finds_bad_variables(tmp_path, Q, pairs, words):
    (tmp_path / "m.csv").write_text("a,b\n" + "\n".join(f"{row},{row**2}" for row in range(20)))
    m = 'm = { dist = "normal", mean = "Q", std = 1 }'
    (tmp_path / "s.toml").write_text(study(R, f"Q = {{ {Q} }}", m, more=f"[correlation]\npairs = [{pairs}]"))
    with pytest.raises(InputError, match=words):
        check(tmp_path / "s.toml")
