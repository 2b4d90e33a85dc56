import itertools

import pint
import pytest

from frpcal.core import InputError
from frpcal.core.units import conversion, is_unit

# Each spelling, with the name under which pint, the independent answer, knows it.
FAMILIES = [
    {"mm": "mm", "MM": "mm", "[cm]": "cm", "m": "m", "in.": "inch", '"': "inch", "ft": "foot", "µm": "um", "мм": "mm"},
    {"mm2": "mm**2", "mm²": "mm**2", "cm^2": "cm**2", "sq. in.": "inch**2", "in**2": "inch**2"},
    {"N": "N", "KN": "kN", "MN": "MN", "daN": "daN", "kips": "kip", "lb": "lbf", "kgf": "kgf", "tf": "tf"},
    {"Mpa": "MPa", "mPa": "MPa", "N/mm2": "MPa", "N / mm²": "MPa", "N·mm⁻²": "MPa", "N mm-2": "MPa", "Gpa": "GPa"}
    | {"kgf/cm2": "kgf/cm**2", "kg/cm²": "kgf/cm**2", "ksi": "ksi", "psi": "psi", "×10³ MPa": "GPa", "kN/m2": "kPa"},
    {"KNm": "kN*m", "kN-m": "kN*m", "kN.m": "kN*m", "N mm": "N*mm", "kip-ft": "kip*foot", "in-lb": "inch*lbf"},
    {"°": "degree", "º": "degree", "deg": "degree", "rad": "radian"},
    {"%": "percent", "per cent": "percent", "‰": "permille", "µε": "ppm", "-": "", "": "", "mm/m": "permille"},
    {"yards": "yard", "millimeters": "mm", "m": "m"},
]


@pytest.fixture(scope="module")
def registry():
    return pint.UnitRegistry()


@pytest.mark.parametrize("family", FAMILIES)
def test_factors_agree_with_pint(registry, family):
    for (unit, known), (target, known_target) in itertools.product(family.items(), repeat=2):
        expected = registry.Quantity(1.0, known).to(known_target).magnitude
        assert conversion(unit, target) == pytest.approx(expected, rel=1e-12), (unit, target)


def test_decimal_factors_are_exact():
    assert [conversion(*pair) for pair in [("GPa", "MPa"), ("N/mm2", "MPa"), ("in", "mm")]] == [1000, 1, 25.4]


@pytest.mark.parametrize(
    ("unit", "target", "message"),
    [
        ("kN", "MPa", "cannot be converted"),
        ("deg", "", "a pure number"),
        ("-", "mm", "cannot be converted"),
        ("nm", "mm", "cannot be converted"),
        ("wibbles", "mm", "unknown unit"),
        ("×10³", "", "unknown unit"),
        ("kelvin", "mm", "unknown unit"),
        ("tons", "kN", "metric tonnes"),
        ("mN", "MN", "millinewtons"),
    ],
)
def test_refusals(unit, target, message):
    with pytest.raises(InputError, match=message):
        conversion(unit, target)


def test_units_are_told_from_words():
    assert all(map(is_unit, ["mm", "[Mpa]", "(kN m)", "%", "-", "°C", "days"]))
    assert not any(map(is_unit, ["", "1", "test", "exp", "ACI", "d", "a/d", "fb", "2019", "m" * 1000]))
