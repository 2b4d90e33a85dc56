"""Bending strength of a rectangular concrete section with one layer of FRP bars, by ACI 440.1R-15. N, mm and MPa.

The equations were taken from secondary sources, and the clause numbers are recalled.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ..materials import CONCRETE_IN_MPA, CONCRETE_STRENGTH, RUPTURE_STRAIN, modulus_in_mpa
from ..model import CapacityModel, Cases, Quantity
from ..ranges import condition, tested

#: The strain at which ACI takes concrete to crush.
_CRUSHING_STRAIN = 0.003


def block_factor(fc: Floats) -> Floats:
    """The depth β_1 of the rectangular stress block over that of the neutral axis, a pure number.

    ACI 440.1R-15, 7.2, after ACI 318: 0.85 up to 28 MPa, then 0.05 less for each 7 MPa, down to 0.65.

    Parameters
    ----------
    fc
        Cylinder strength of the concrete, in MPa.
    """
    return np.clip(0.85 - 0.05 * (fc - 28) / 7, 0.65, 0.85)


def balanced_block(Ef: Floats, ffu: Floats, fc: Floats) -> Floats:
    """The stress block's depth over d when the bars break just as the concrete crushes, a pure number.

    ACI 440.1R-15, 7.2.2: β_1 c_b/d, with c_b/d = ε_cu/(ε_cu + ε_fu).

    Parameters
    ----------
    Ef
        Elastic modulus of the tension bars, in MPa.
    ffu
        Tensile strength of the bars, in MPa.
    fc
        Cylinder strength of the concrete, in MPa.
    """
    return block_factor(fc) * _CRUSHING_STRAIN / (_CRUSHING_STRAIN + ffu / Ef)


def balance_ratio(b: Floats, d: Floats, Af: Floats, Ef: Floats, ffu: Floats, fc: Floats) -> Floats:
    """The ratio ρ/ρ_b of the bars to those of a balanced section, a pure number. Above 1 the concrete crushes first.

    ACI 440.1R-15, 7.2.1: ρ = A_f/(b d) and ρ_b = 0.85 β_1 (f_c/f_fu) E_f ε_cu/(E_f ε_cu + f_fu).

    Parameters
    ----------
    b
        Width of the section, in mm.
    d
        Effective depth, in mm.
    Af
        Area of the tension bars, in mm².
    Ef
        Elastic modulus of the tension bars, in MPa.
    ffu
        Tensile strength of the bars, in MPa.
    fc
        Cylinder strength of the concrete, in MPa.
    """
    rho_b = 0.85 * fc / ffu * balanced_block(Ef, ffu, fc)
    return Af / (b * d) / rho_b


def crushing_moment(b: Floats, d: Floats, Af: Floats, Ef: Floats, fc: Floats) -> Floats:
    """The moment at which the concrete crushes while the bars are whole, in N mm.

    ACI 440.1R-15, 7.2.2: M = A_f f_f (d − a/2), with f_f = √(e²/4 + 0.85 β_1 f_c e/ρ) − e/2 and e = E_f ε_cu.

    Parameters
    ----------
    b
        Width of the section, in mm.
    d
        Effective depth, in mm.
    Af
        Area of the tension bars, in mm².
    Ef
        Elastic modulus of the tension bars, in MPa.
    fc
        Cylinder strength of the concrete, in MPa.
    """
    e = _CRUSHING_STRAIN * Ef
    rho = Af / (b * d)
    bar_stress = np.sqrt(e**2 / 4 + 0.85 * block_factor(fc) * fc * e / rho) - e / 2
    block_depth = Af * bar_stress / (0.85 * fc * b)
    return Af * bar_stress * (d - block_depth / 2)


def rupture_moment(d: Floats, Af: Floats, Ef: Floats, ffu: Floats, fc: Floats) -> Floats:
    """The moment at which the bars break, on the lever arm of a balanced section, in N mm.

    ACI 440.1R-15, 7.2.2: M = A_f f_fu (d − β_1 c_b/2).

    Parameters
    ----------
    d
        Effective depth, in mm.
    Af
        Area of the tension bars, in mm².
    Ef
        Elastic modulus of the tension bars, in MPa.
    ffu
        Tensile strength of the bars, in MPa.
    fc
        Cylinder strength of the concrete, in MPa.
    """
    return Af * ffu * d * (1 - balanced_block(Ef, ffu, fc) / 2)


def aci440_1r(b: Floats, d: Floats, Af: Floats, Ef: Floats, ffu: Floats, fc: Floats) -> Floats:
    """The nominal bending strength, in N mm.

    ACI 440.1R-15, 7.2.2: `crushing_moment` where ρ > ρ_b, and otherwise `rupture_moment`. They meet at ρ = ρ_b.

    Parameters
    ----------
    b
        Width of the section, in mm.
    d
        Effective depth, in mm.
    Af
        Area of the tension bars, in mm².
    Ef
        Elastic modulus of the tension bars, in MPa.
    ffu
        Tensile strength of the bars, in MPa.
    fc
        Cylinder strength of the concrete, in MPa.
    """
    crushes = balance_ratio(b, d, Af, Ef, ffu, fc) > 1
    return np.where(crushes, crushing_moment(b, d, Af, Ef, fc), rupture_moment(d, Af, Ef, ffu, fc))


def aci440_1r_phi(**section: Floats) -> Floats:
    """The strength reduction factor φ for bending, a pure number.

    ACI 440.1R-15, 7.2.3: 0.55 up to ρ = ρ_b, 0.65 from ρ = 1.4 ρ_b, and 0.3 + 0.25 ρ/ρ_b between them.

    Parameters
    ----------
    **section
        The arguments of `balance_ratio`.
    """
    return np.clip(0.3 + 0.25 * balance_ratio(**section), 0.55, 0.65)


_TESTS = "138 tests of beams and slabs with FRP bars"

_E = f"{_CRUSHING_STRAIN} * Ef"
_BETA_1 = "min(max(0.85 - 0.05 * (fc - 28) / 7, 0.65), 0.85)"
_BALANCED_BLOCK = f"{_BETA_1} * {_E} / ({_E} + ffu)"
_BALANCE_RATIO = f"Af * ffu / (0.85 * fc * b * d * {_BALANCED_BLOCK})"
_BAR_STRESS = f"(sqrt(({_E})^2 / 4 + 0.85 * {_BETA_1} * fc * {_E} * b * d / Af) - {_E} / 2)"
_PRINTED_RATIOS = (
    ("rho_f", "Af / (b * d)"),
    ("rho_fb", "0.85 * beta_1 * (fc / ffu) * (Ef * eps_cu / (Ef * eps_cu + ffu))"),
    ("beta_1", _BETA_1),
    ("eps_cu", f"{_CRUSHING_STRAIN}"),
)

_SIDE_OF_BALANCE = Cases(("rupture", "crushing"), lambda **section: balance_ratio(**section) > 1)

_MOMENT = CapacityModel(
    name="frp_flexure.aci440_1r",
    title="Bending strength with FRP bars, ACI 440.1R-15",
    source="ACI 440.1R-15, from secondary sources",
    inputs=(
        Quantity("b", "mm", "width of the section"),
        Quantity("d", "mm", "effective depth"),
        Quantity("Af", "mm²", "area of the tension bars"),
        Quantity("Ef", "MPa", "elastic modulus of the bars"),
        Quantity("ffu", "MPa", "tensile strength of the bars"),
        CONCRETE_STRENGTH,
    ),
    output=Quantity("Mn", "N mm", "nominal bending strength"),
    function=aci440_1r,
    equation=(
        f"where({_BALANCE_RATIO} > 1, Af * {_BAR_STRESS} * (d - Af * {_BAR_STRESS} / (1.7 * fc * b)),"
        f" Af * ffu * d * (1 - {_BALANCED_BLOCK} / 2))"
    ),
    printed=(
        ("Mn", "where(rho_f > rho_fb, Af * f_f * (d - a / 2), Af * ffu * (d - beta_1 * c_b / 2))"),
        ("a", "Af * f_f / (0.85 * fc * b)"),
        ("f_f", "sqrt((Ef * eps_cu)^2 / 4 + 0.85 * beta_1 * fc / rho_f * Ef * eps_cu) - 0.5 * Ef * eps_cu"),
        ("c_b", "eps_cu / (eps_cu + ffu / Ef) * d"),
        *_PRINTED_RATIOS,
    ),
    hard=(
        condition("Af < b·d", lambda Af, b, d: Af < b * d, "The bars do not fit. Give b and d in mm, and Af in mm²."),
        modulus_in_mpa("Ef"),
        CONCRETE_IN_MPA,
    ),
    soft=(
        tested("Af/(b·d)", lambda Af, b, d: Af / (b * d), 0.001, 0.04, _TESTS),
        tested("Ef", lambda Ef: Ef, 35_000, 250_000, _TESTS),
        tested("fc", lambda fc: fc, 21, 117, _TESTS),
        RUPTURE_STRAIN,
    ),
    cases=replace(
        _SIDE_OF_BALANCE,
        strengths=lambda b, ffu, **section: (rupture_moment(ffu=ffu, **section), crushing_moment(b=b, **section)),
    ),
)

#: The family's place in lists of models.
ORDER = 7
#: Typical inputs, inside the hard range of every model below.
EXAMPLE = {"b": 200, "d": 300, "Af": 600, "Ef": 50_000, "ffu": 700, "fc": 35}

MODELS = (
    _MOMENT,
    replace(
        _MOMENT,
        name="frp_flexure.balance_ratio",
        title="Ratio ρ/ρ_b of the bars to those of a balanced section, ACI 440.1R-15",
        output=Quantity("ratio", "", "ρ/ρ_b, which is above 1 where the concrete crushes first", symbol="ρ_f/ρ_fb"),
        function=balance_ratio,
        cases=_SIDE_OF_BALANCE,
        equation=_BALANCE_RATIO,
        printed=(("ratio", "rho_f / rho_fb"), *_PRINTED_RATIOS),
    ),
    replace(
        _MOMENT,
        name="frp_flexure.aci440_1r_phi",
        title="Strength reduction factor for bending, ACI 440.1R-15",
        output=Quantity("phi", "", "strength reduction factor"),
        function=aci440_1r_phi,
        cases=_SIDE_OF_BALANCE,
        equation=f"min(max(0.3 + 0.25 * {_BALANCE_RATIO}, 0.55), 0.65)",
        printed=(("phi", "min(max(0.3 + 0.25 * rho_f / rho_fb, 0.55), 0.65)"), *_PRINTED_RATIOS),
    ),
)
