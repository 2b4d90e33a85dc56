"""Equations as they are typeset, read back as Python to see that they mean what their formulas do."""

import re
from xml.etree import ElementTree

import pytest

from frpcal.capacity import MODELS
from frpcal.core.symbols import notation
from frpcal.studies.report.equations import built_in
from frpcal.studies.report.render.mathml import equations


def _read(element):
    parts = [_read(child) for child in element]
    match element.tag:
        case "mfrac" | "msup":
            return f"(({parts[0]}) {'/' if element.tag == 'mfrac' else '**'} ({parts[1]}))"
        case "msqrt":
            return f"({parts[0]}) ** 0.5"
        case "mspace":
            return "*"
        case "msub" | "msubsup":
            return "_".join(parts[:2])
    return " ".join(parts) or element.text.translate(str.maketrans("−·×", "-**"))


def _shown(*arguments):
    """The one line of an equation, without its spaces."""
    (line,) = equations(*arguments)
    return _read(ElementTree.fromstring(line)).replace(" ", "")


@pytest.mark.parametrize(
    "text",
    [
        "a / b / c",
        "a / b * (c + a)",
        "a - (b - c)",
        "-(a + b) * c",
        "(-a)^2 - -b^2",
        "(a / b)^c * -a",
        "a * (b - c) / (a * c)",
        "(a * b)^(c - 1)",
        "0.5 * a / b / c",
        "a + -(b - c) - -(a + c)",
        "2.5e-3^a * 1e3 / b * 2",
        " + ".join(["sqrt(a^2 + b * c / (a + 1)) * (b - c / a + 12.5)"] * 3),
    ],
)
@pytest.mark.parametrize("in_place", [{}, {"c": -2.0}, {"c": 3e-7}])
def test_typesetting_keeps_the_meaning(text, in_place):
    values = {"a": 1.3, "b": 2.1, "c": 0.7} | in_place
    expected = eval(text.replace("^", "**"), {"sqrt": lambda x: x**0.5}, dict(values))
    for line in reversed(equations("y", text, {}, in_place)):
        exec(_read(ElementTree.fromstring(line)), {}, values)
    assert values["y"] == pytest.approx(expected)


def test_coefficients_stand_in_place_of_their_names():
    formula = "(slope * r / d + intercept) * fu"
    assert _shown("fb", formula, {}, {"slope": 0.05, "intercept": 0.3}) == "f_b=(0.05*((r)/(d))+0.3)*f_u"
    assert _shown("fb", formula, {"fu": "σ_max"}, {"slope": 0.1, "intercept": -0.2}).endswith("-0.2)*σ_max")


def test_the_jsce_rule_is_set_as_its_source_prints_it_and_so_is_a_refit():
    def shown(coefficients):
        (equation,) = built_in(MODELS["bend.jsce"], coefficients)
        return _shown(equation.name, equation.formula, equation.symbols, equation.values)

    assert shown({}) == "f_b=(0.05*((r)/(d))+0.3)*f_u≤f_u"
    assert shown({"slope": 0.033}) == "f_b=(0.033*((r)/(d))+0.3)*f_u≤f_u"


@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if model.equation])
def test_every_built_in_is_set_in_symbols_with_each_equation_on_one_line(name):
    for equation in built_in(MODELS[name]):
        (line,) = equations(equation.name, equation.formula, equation.symbols, equation.values)
        assert re.findall("<mi>([^<]{2,})", line) == []


def test_a_dot_keeps_two_numbers_or_two_words_apart():
    for formula in ("a * 2", "2 * (1 / 3)", "width * d"):
        assert "<mo>·</mo>" in equations("y", formula)[0]
    assert "·" not in equations("y", "0.4 * sqrt(fc) * b * d")[0]


def test_a_users_name_is_set_as_an_engineer_would_write_it():
    names = "fu f_c rho_f rhof E_f Ef fck Vtest d1 eps_cu theta.bend mu eta"
    assert " ".join(map(notation, names.split())) == "f_u f_c ρ_f ρ_f E_f E_f f_ck V_test d_1 ε_cu θ_bend μ η"
    for word in ("age", "span", "width", "bar_area", "pitch", "number", "id"):
        assert notation(word) == word


def test_two_names_never_share_a_symbol():
    assert _shown("y", "fu - f_u") == "y=fu-f_u"
    assert _shown("y", "eps - epsilon") == "y=eps-epsilon"
