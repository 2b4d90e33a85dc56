"""Word's equations say what the page's do."""

import inspect
import re
from xml.etree import ElementTree

import pytest

from frpcal.capacity import MODELS
from frpcal.studies.report.render import mathml
from frpcal.studies.report.render.word.omml import to_omml

MATH = "{http://schemas.openxmlformats.org/officeDocument/2006/math}"
#: Between them these have every element that the page's equations can have.
FORMULAS = [
    "(0.05 * r / d + 0.3) * f_u",
    "sqrt(a^2 + b / (c - 1))^-2.5e-3 * abs(a - b) / pi",
    "where(a < b and not c >= 1 or kind == '<a> & \"b\"', min(a, b), -fc)",
    "solve(x, x^2 - a, 0, 10)",
    "bend.jsce(d=2 * d, r=r, fu=fu) + theta.shear",
]


def _omml(line):
    return ElementTree.fromstring(f'<root xmlns:m="{MATH[1:-1]}" xmlns:w="w">{to_omml(line)}</root>')


def _read_mathml(element):
    parts = [_read_mathml(child) for child in element]
    if element.tag in ("mfrac", "msub", "msup", "msubsup"):
        return f"{element.tag}{{{'}{'.join(parts)}}}"
    return f"msqrt{{{''.join(parts)}}}" if element.tag == "msqrt" else "".join(parts) or element.text or ""


def _read_omml(element):
    """In the same notation as `_read_mathml`, taking each part by its role and not by its place."""

    def part(role):
        return _read_omml(element.find(MATH + role))

    match element.tag.removeprefix(MATH):
        case "t":
            return element.text
        case "f":
            return f"mfrac{{{part('num')}}}{{{part('den')}}}"
        case "sSub":
            return f"msub{{{part('e')}}}{{{part('sub')}}}"
        case "sSup":
            return f"msup{{{part('e')}}}{{{part('sup')}}}"
        case "sSubSup":
            return f"msubsup{{{part('e')}}}{{{part('sub')}}}{{{part('sup')}}}"
        case "rad":
            return f"msqrt{{{part('e')}}}"
        case "d":
            opening, closing = (sign.get(f"{MATH}val") for sign in element.find(f"{MATH}dPr"))
            return f"{opening}{part('e')}{closing}"
    return "".join(map(_read_omml, element))


def _lines(formula):
    return mathml.equations("y", formula, {"fc": "f′_c"})


@pytest.mark.parametrize("formula", [*FORMULAS, *(model.equation for model in MODELS.values() if model.equation)])
def test_an_equation_reads_the_same_in_word_as_on_the_page(formula):
    for line in _lines(formula):
        assert "".join(_read_omml(_omml(line)).split()) == "".join(_read_mathml(ElementTree.fromstring(line)).split())


def test_the_formulas_above_cover_every_element_that_the_page_can_have():
    in_source = set(re.findall(r"</?(m[a-z]+)[ >/]", inspect.getsource(mathml)))
    lines = [line for formula in FORMULAS for line in _lines(formula)]
    assert {element.tag for line in lines for element in ElementTree.fromstring(line).iter()} == in_source


def test_an_unknown_element_is_refused_and_not_dropped():
    with pytest.raises(ValueError, match="<mover>"):
        to_omml("<math><mover><mi>x</mi><mo>¯</mo></mover></math>")


def test_only_symbols_of_one_letter_are_italic_and_brackets_grow():
    (line,) = _lines("2 * min(a, b_w) + span")
    equation = _omml(line)
    italic = [run.findtext(f"{MATH}t") for run in equation.iter(f"{MATH}r") if run.find(f"{MATH}rPr") is None]
    assert italic == ["y", "a", "b"]
    assert [_read_omml(each) for each in equation.iter(f"{MATH}d")] == ["(a,msub{b}{w})"]
