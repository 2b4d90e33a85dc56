"""Shear strength of concrete members with FRP bars, by the design codes, without safety factors. N, mm and MPa.

No standard's own text was consulted, so the clause numbers are recalled. docs/models.md says which equations were seen
in a secondary source.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ..materials import CONCRETE_IN_MPA, CONCRETE_STRENGTH, modulus_in_mpa
from ..model import CapacityModel, Cases, Quantity
from ..ranges import YES_OR_NO, Interval, condition, tested

#: CSA S806 counts no concrete as stronger than this in shear, in MPa.
_CSA_GREATEST_FC = 60


def neutral_axis_ratio(fc: Floats, rho: Floats, Ef: Floats) -> Floats:
    """The depth k of the elastic cracked section's neutral axis over the effective depth, a pure number.

    ACI 440.1R-15, 7.3.2: k = √(2ρn + (ρn)²) − ρn, with n = E_f/E_c and E_c = 4700 √f_c.

    Parameters
    ----------
    fc
        Cylinder strength of the concrete, in MPa.
    rho
        Ratio A_f/(b d) of the tension bars, as a fraction.
    Ef
        Elastic modulus of the tension bars, in MPa.
    """
    rho_n: Floats = rho * Ef / (4700 * np.sqrt(fc))
    return np.sqrt(2 * rho_n + rho_n**2) - rho_n


def aci440_1r(b: Floats, d: Floats, fc: Floats, rho: Floats, Ef: Floats) -> Floats:
    """The shear that the concrete carries by ACI's guide, in N.

    ACI 440.1R-15, 8.2: V_c = 0.4 √f_c b k d.

    Parameters
    ----------
    b
        Width of the web, in mm.
    d
        Effective depth, in mm.
    fc
        Cylinder strength of the concrete, in MPa.
    rho
        Ratio A_f/(b d) of the tension bars, as a fraction.
    Ef
        Elastic modulus of the tension bars, in MPa.
    """
    return 0.4 * np.sqrt(fc) * b * neutral_axis_ratio(fc, rho, Ef) * d


def aci440_11(b: Floats, d: Floats, fc: Floats, rho: Floats, Ef: Floats, min_stirrups: Floats) -> Floats:
    """The shear that the concrete carries by ACI's code, in N.

    ACI 440.11-22, 22.5.5.1: V_c = max(0.42 k, 0.066) λ_s √f_c b d. The size factor λ_s is 1 with minimum stirrups.

    Parameters
    ----------
    b
        Width of the web, in mm.
    d
        Effective depth, in mm.
    fc
        Cylinder strength of the concrete, in MPa.
    rho
        Ratio A_f/(b d) of the tension bars, as a fraction.
    Ef
        Elastic modulus of the tension bars, in MPa.
    min_stirrups
        1 for a member with at least the minimum stirrups, and otherwise 0.
    """
    size_factor = np.where(min_stirrups == 1, 1, np.minimum(np.sqrt(2 / (1 + 0.004 * d)), 1))
    stress: Floats = np.maximum(0.42 * neutral_axis_ratio(fc, rho, Ef), 0.066) * size_factor * np.sqrt(fc)
    return stress * b * d


def jsce(b: Floats, d: Floats, fc: Floats, rho: Floats, Ef: Floats) -> Floats:
    """The shear that the concrete carries by JSCE's recommendation, in N.

    JSCE (1997), 6.3.3: V_c = β_d β_p f_v b d, without axial force and without the member factor γ_b.

    Parameters
    ----------
    b
        Width of the web, in mm.
    d
        Effective depth, in mm.
    fc
        Cylinder strength of the concrete, in MPa.
    rho
        Ratio A_f/(b d) of the tension bars, as a fraction.
    Ef
        Elastic modulus of the tension bars, in MPa.
    """
    beta_d: Floats = np.minimum((1000 / d) ** 0.25, 1.5)
    beta_p: Floats = np.minimum(np.cbrt(100 * rho * Ef / 200_000), 1.5)
    f_v: Floats = np.minimum(0.2 * np.cbrt(fc), 0.72)
    return beta_d * beta_p * f_v * b * d


def csa_s806_stress(d: Floats, fc: Floats, rho: Floats, Ef: Floats, a: Floats) -> Floats:
    """The shear stress on b d_v by CSA's standard, before the factors for arching and size, in MPa.

    CSA S806-12, 8.4.4.5: 0.05 k_m k_r ∛f_c, held between 0.11 √f_c and 0.22 √f_c, with f_c at most 60 MPa.

    Parameters
    ----------
    d
        Effective depth, in mm.
    fc
        Cylinder strength of the concrete, in MPa.
    rho
        Ratio A_f/(b d) of the tension bars, as a fraction.
    Ef
        Elastic modulus of the tension bars, in MPa.
    a
        Shear span, or M/V at the section, in mm.
    """
    counted_fc: Floats = np.minimum(fc, _CSA_GREATEST_FC)
    k_m = np.minimum(np.sqrt(d / a), 1)
    k_r = 1 + np.cbrt(Ef * rho)
    stress: Floats = 0.05 * k_m * k_r * np.cbrt(counted_fc)
    return np.clip(stress, 0.11 * np.sqrt(counted_fc), 0.22 * np.sqrt(counted_fc))


def csa_s806(b: Floats, d: Floats, fc: Floats, rho: Floats, Ef: Floats, a: Floats) -> Floats:
    """The shear that the concrete carries by CSA's standard in a member without stirrups, in N.

    CSA S806-12, 8.4.4.5 to 8.4.4.7, without φ_c: `csa_s806_stress` times k_a k_s b d_v, with d_v = 0.9 d.

    Parameters
    ----------
    b
        Width of the web, in mm.
    d
        Effective depth, in mm.
    fc
        Cylinder strength of the concrete, in MPa.
    rho
        Ratio A_f/(b d) of the tension bars, as a fraction.
    Ef
        Elastic modulus of the tension bars, in MPa.
    a
        Shear span, or M/V at the section, in mm.
    """
    k_a = np.clip(2.5 * d / a, 1, 2.5)
    k_s = np.minimum(750 / (450 + d), 1)
    return csa_s806_stress(d, fc, rho, Ef, a) * k_a * k_s * b * 0.9 * d


def stirrups(Afv: Floats, s: Floats, d: Floats, ffv: Floats) -> Floats:
    """The shear that upright stirrups carry at a given stress, across a crack at 45°, in N.

    ACI 440.1R-15, 8.2, and ACI 440.11-22, 22.5.8.5: V_f = A_fv f_fv d/s.

    Parameters
    ----------
    Afv
        Area of all the legs of one stirrup, in mm².
    s
        Spacing of the stirrups, in mm.
    d
        Effective depth, in mm.
    ffv
        Stress in the stirrups, in MPa.
    """
    return Afv * ffv * d / s


def capped_stirrups(Afv: Floats, s: Floats, d: Floats, ffb: Floats, Efv: Floats, strain_cap: Floats) -> Floats:
    """The shear that upright stirrups carry when their bends break or their strain reaches a cap, in N.

    ACI 440.1R-15, 8.2, and ACI 440.11-22, 20.2.2.6: `stirrups` at the lesser of the two stresses.

    Parameters
    ----------
    Afv
        Area of all the legs of one stirrup, in mm².
    s
        Spacing of the stirrups, in mm.
    d
        Effective depth, in mm.
    ffb
        Strength of the stirrups at their bends, in MPa.
    Efv
        Elastic modulus of the stirrups, in MPa.
    strain_cap
        The greatest strain that the stirrups may be given, a pure number.
    """
    return stirrups(Afv, s, d, np.minimum(ffb, strain_cap * Efv))


def _strain_cap(value: float) -> Quantity:
    """A code's cap on the stirrups' strain. Its domain refuses a cap in per cent, and admits one that never governs."""
    meaning = "cap on the stirrups' strain, as a fraction"
    return Quantity("strain_cap", "", meaning, value, domain=Interval(0, 0.1), symbol="ε_max")


_TESTS = "728 tests of beams and slabs with FRP bars"
_D = Quantity("d", "mm", "effective depth")
_SECTION = (
    Quantity("b", "mm", "width of the web", symbol="b_w"),
    _D,
    CONCRETE_STRENGTH,
    Quantity("rho", "", "ratio Af/(b d) of the tension bars, as a fraction", symbol="ρ_f"),
    Quantity("Ef", "MPa", "elastic modulus of the tension bars"),
)
_LAYOUT = (Quantity("Afv", "mm²", "area of all the legs of one stirrup"), Quantity("s", "mm", "stirrups' spacing"), _D)
_MATERIAL = (
    Quantity("ffb", "MPa", "strength of the stirrups at their bends, such as bend.jsce gives"),
    Quantity("Efv", "MPa", "elastic modulus of the stirrups"),
)
#: This is twice the greatest tested ratio, and below the least one written in per cent.
_FRACTION = condition(
    "rho < 0.08",
    lambda rho: rho < 0.08,
    "No beam holds so many bars. Give rho as a fraction, so that 1 % is 0.01: divide a value in per cent by 100.",
)

_RHO_N = "rho * Ef / (4700 * sqrt(fc))"
_K = f"(sqrt(2 * {_RHO_N} + ({_RHO_N})^2) - {_RHO_N})"
_CSA_FC = f"min(fc, {_CSA_GREATEST_FC})"
_PRINTED_K = (
    ("k", "sqrt(2 * rho * n_f + (rho * n_f)^2) - rho * n_f"),
    ("n_f", "Ef / E_c"),
    ("E_c", "4700 * sqrt(fc)"),
)

_ACI440_1R = CapacityModel(
    name="frp_shear.aci440_1r",
    title="Shear carried by the concrete, ACI 440.1R-15",
    source="ACI 440.1R-15, from secondary sources",
    inputs=_SECTION,
    output=Quantity("Vc", "N", "shear that the concrete carries"),
    function=aci440_1r,
    equation=f"0.4 * sqrt(fc) * b * {_K} * d",
    printed=(("Vc", "0.4 * sqrt(fc) * b * k * d"), *_PRINTED_K),
    hard=(_FRACTION, modulus_in_mpa("Ef"), CONCRETE_IN_MPA),
    soft=(
        tested("d", lambda d: d, 73, 1111, _TESTS),
        tested("fc", lambda fc: fc, 20, 93, _TESTS),
        tested("rho", lambda rho: rho, 0.0009, 0.04, _TESTS),
        tested("Ef", lambda Ef: Ef, 29_000, 192_000, _TESTS),
    ),
)
_STIRRUPS = CapacityModel(
    name="frp_shear.stirrups",
    title="Shear carried by stirrups at a given stress",
    source="Equilibrium across a crack at 45°",
    inputs=(*_LAYOUT, Quantity("ffv", "MPa", "stress in the stirrups")),
    output=Quantity("Vf", "N", "shear that the stirrups carry"),
    function=stirrups,
    equation="Afv * ffv * d / s",
    soft=(condition("s ≤ d", lambda s, d: s <= d, "A crack at 45° can pass between stirrups so far apart."),),
)
_CAPPED_STIRRUPS = replace(
    _STIRRUPS,
    name="frp_shear.stirrups_aci440_1r",
    title="Shear carried by FRP stirrups, ACI 440.1R-15",
    source="ACI 440.1R-15, as recalled",
    unconfirmed="the strain cap of 0.004",
    inputs=(*_LAYOUT, *_MATERIAL, _strain_cap(0.004)),
    function=capped_stirrups,
    equation="Afv * min(ffb, strain_cap * Efv) * d / s",
    printed=(("Vf", "Afv * f_fv * d / s"), ("f_fv", "strain_cap * Efv <= ffb")),
    hard=(modulus_in_mpa("Efv"),),
    soft=(*_STIRRUPS.soft, condition("Efv ≥ 29,000", lambda Efv: Efv >= 29_000, "Few bars are so soft. Is it in MPa?")),
    cases=Cases.weakest(
        ("bend's strength", "strain cap"),
        lambda ffb, Efv, strain_cap, **layout: [stirrups(ffv=each, **layout) for each in (ffb, strain_cap * Efv)],
    ),
)

#: The family's place in lists of models.
ORDER = 6
#: Typical inputs, inside the hard range of every model below.
EXAMPLE = {
    "b": 200,
    "d": 300,
    "fc": 40,
    "rho": 0.01,
    "Ef": 60_000,
    "a": 900,
    "min_stirrups": 1,
    "Afv": 142,
    "s": 150,
    "ffv": 200,
    "ffb": 400,
    "Efv": 50_000,
}

MODELS = (
    _ACI440_1R,
    replace(
        _ACI440_1R,
        name="frp_shear.aci440_11",
        title="Shear carried by the concrete, ACI 440.11-22",
        source="ACI 440.11-22, as recalled",
        unconfirmed="the coefficients 0.42 and 0.066, or for the size factor",
        inputs=(
            *_SECTION,
            Quantity(
                "min_stirrups", "", "1 with at least the minimum stirrups, else 0", 0, domain=YES_OR_NO, symbol="m"
            ),
        ),
        function=aci440_11,
        equation=(
            f"max(0.42 * {_K}, 0.066) * where(min_stirrups == 1, 1, min(sqrt(2 / (1 + 0.004 * d)), 1))"
            " * sqrt(fc) * b * d"
        ),
        printed=(
            ("Vc", "max(0.42 * k, 0.066) * lambda_s * sqrt(fc) * b * d"),
            ("lambda_s", "where(min_stirrups == 1, 1, min(sqrt(2 / (1 + 0.004 * d)), 1))"),
            *_PRINTED_K,
        ),
    ),
    replace(
        _ACI440_1R,
        name="frp_shear.jsce",
        title="Shear carried by the concrete, JSCE 1997",
        source="JSCE (1997) without γ_b, from a secondary source",
        function=jsce,
        equation=(
            "min((1000 / d)^0.25, 1.5) * min((100 * rho * Ef / 200000)^(1 / 3), 1.5) * min(0.2 * fc^(1 / 3), 0.72)"
            " * b * d"
        ),
        printed=(
            ("Vc", "beta_d * beta_p * f_v * b * d"),
            ("beta_d", "(1000 / d)^0.25 <= 1.5"),
            ("beta_p", "(100 * rho * Ef / 200000)^(1 / 3) <= 1.5"),
            ("f_v", "0.2 * fc^(1 / 3) <= 0.72"),
        ),
    ),
    replace(
        _ACI440_1R,
        name="frp_shear.csa_s806",
        title="Shear carried by the concrete, CSA S806-12",
        source="CSA S806-12 without φ_c, as recalled",
        unconfirmed="any of its coefficients and limits",
        inputs=(*_SECTION, Quantity("a", "mm", "shear span, or M/V at the section")),
        function=csa_s806,
        equation=(
            f"min(max(0.05 * min(sqrt(d / a), 1) * (1 + (Ef * rho)^(1 / 3)) * {_CSA_FC}^(1 / 3),"
            f" 0.11 * sqrt({_CSA_FC})), 0.22 * sqrt({_CSA_FC}))"
            " * min(max(2.5 * d / a, 1), 2.5) * min(750 / (450 + d), 1) * b * 0.9 * d"
        ),
        printed=(
            ("Vc", "v * k_a * k_s * b * d_v"),
            ("v", "min(max(0.05 * k_m * k_r * f^(1 / 3), 0.11 * sqrt(f)), 0.22 * sqrt(f))"),
            ("f", f"fc <= {_CSA_GREATEST_FC}"),
            ("k_m", "sqrt(d / a) <= 1"),
            ("k_r", "1 + (Ef * rho)^(1 / 3)"),
            ("k_a", "min(max(2.5 * d / a, 1), 2.5)"),
            ("k_s", "750 / (450 + d) <= 1"),
            ("d_v", "0.9 * d"),
        ),
        hard=(
            *_ACI440_1R.hard,
            condition("a > d/10", lambda a, d: a > d / 10, "Give a as a length in mm, and not as the ratio a/d."),
        ),
        soft=(*_ACI440_1R.soft, tested("a/d", lambda a, d: a / d, 0.55, 16.3, _TESTS)),
    ),
    _STIRRUPS,
    _CAPPED_STIRRUPS,
    replace(
        _CAPPED_STIRRUPS,
        name="frp_shear.stirrups_aci440_11",
        title="Shear carried by FRP stirrups, ACI 440.11-22",
        source="ACI 440.11-22, as recalled",
        unconfirmed="the strain cap of 0.005",
        inputs=(*_LAYOUT, *_MATERIAL, _strain_cap(0.005)),
    ),
)
