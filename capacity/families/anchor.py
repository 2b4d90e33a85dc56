"""Friction wedge anchor for a CFRP plate. Lengths in mm, stresses in MPa, angles in degrees.

Equation numbers are those of Zhu, Wei, Liu and Zeng, Materials 14:6443, 2021. The clamping pressure p is positive
here; the paper's σ2 is −p.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ..model import CapacityModel, Cases, Quantity
from ..ranges import NON_NEGATIVE, Interval, condition


def self_locking(alpha: Floats, beta: Floats) -> Floats:
    """The margin against the wedges' backing out of the barrel on unloading, in degrees.

    Zhu et al. (2021), Eq. 1, as a margin that is positive while the wedges lock.

    Parameters
    ----------
    alpha
        Taper of the wedges, in degrees.
    beta
        Friction angle between the wedges and the barrel, in degrees.
    """
    return beta - alpha


def slip(alpha: Floats, beta: Floats, mu: Floats) -> Floats:
    """The margin against the plate's slipping between the wedges, in degrees.

    Zhu et al. (2021), Eq. 6, as a margin that is positive while the plate holds.

    Parameters
    ----------
    alpha
        Taper of the wedges, in degrees.
    beta
        Friction angle between the wedges and the barrel, in degrees.
    mu
        Coefficient of friction between the plate and the wedges, a pure number.
    """
    return np.degrees(np.arctan(mu)) - alpha - beta


def tsai_wu_index(sigma: Floats, p: Floats, Xt: Floats, Xc: Floats) -> Floats:
    """The Tsai–Wu index of a clamped plate, a pure number that reaches 1 at failure.

    Zhu et al. (2021), the left side of Eq. 10 with the coefficients of Eq. 9. Both transverse strengths are taken as
    Xc, and so is the strength in equal biaxial compression, which makes 2 F12 = −1/Xc².

    Parameters
    ----------
    sigma
        Tensile stress in the plate, in MPa.
    p
        Clamping pressure on the plate, in MPa.
    Xt
        Tensile strength of the plate, in MPa.
    Xc
        Compressive and transverse strength of the plate, in MPa.
    """
    return (1 / Xt - 1 / Xc) * sigma + sigma**2 / (Xt * Xc) + p * (p + sigma) / Xc**2


def tsai_wu(p: Floats, Xt: Floats, Xc: Floats) -> Floats:
    """The tensile strength of a clamped plate on the exact Tsai–Wu envelope, in MPa.

    Zhu et al. (2021), Eq. 13: the positive stress at which `tsai_wu_index` is 1.

    Parameters
    ----------
    p
        Clamping pressure on the plate, in MPa.
    Xt
        Tensile strength of the plate, in MPa.
    Xc
        Compressive and transverse strength of the plate, in MPa.
    """
    half = (Xt - Xc - p * Xt / Xc) / 2
    return half + np.sqrt(half**2 + Xt * Xc * (1 - (p / Xc) ** 2))


def tsai_wu_linear(p: Floats, Xt: Floats, slope: Floats) -> Floats:
    """The tensile strength of a clamped plate on the straight line that stands for the envelope, in MPa.

    Zhu et al. (2021), Eq. 15.

    Parameters
    ----------
    p
        Clamping pressure on the plate, in MPa.
    Xt
        Tensile strength of the plate, in MPa.
    slope
        Tensile strength lost for each unit of pressure in Eq. 15, a pure number.
    """
    return Xt - slope * p


def _grip(alpha: Floats, beta: Floats) -> Floats:
    """The pull that one wedge takes for each unit of its clamping force, a pure number.

    Zhu et al. (2021), Eq. 3.

    Parameters
    ----------
    alpha
        Taper of the wedges, in degrees.
    beta
        Friction angle between the wedges and the barrel, in degrees.
    """
    return np.tan(np.radians(alpha + beta))


def clamping_pressure(sigma: Floats, d: Floats, L: Floats, alpha: Floats, beta: Floats) -> Floats:
    """The mean clamping pressure as the paper counts it, in MPa.

    Zhu et al. (2021), Eqs. 21, 22 and 27 to 29. The paper spreads one wedge's force over both faces of the plate, so
    this is half the pressure that equilibrium gives.

    Parameters
    ----------
    sigma
        Tensile stress in the plate, in MPa.
    d
        Thickness of the plate, in mm.
    L
        Anchorage length, in mm.
    alpha
        Taper of the wedges, in degrees.
    beta
        Friction angle between the wedges and the barrel, in degrees.
    """
    return sigma * d / (4 * L * _grip(alpha, beta))


def efficiency(d: Floats, L: Floats, alpha: Floats, beta: Floats, k1: Floats, k2: Floats, slope: Floats) -> Floats:
    """The index m_A, a pure number that bounds the anchor's failure load over the plate's breaking load.

    Zhu et al. (2021), Eq. 37. The 9.53 printed there is half the slope of Eq. 15.

    Parameters
    ----------
    d
        Thickness of the plate, in mm.
    L
        Anchorage length, in mm.
    alpha
        Taper of the wedges, in degrees.
    beta
        Friction angle between the wedges and the barrel, in degrees.
    k1
        Concentration factor on the tensile stress, a pure number.
    k2
        Concentration factor on the clamping pressure, a pure number.
    slope
        Tensile strength lost for each unit of pressure in Eq. 15, a pure number.
    """
    return 2 / (k1 + slope / 2 * k2 * d / (L * _grip(alpha, beta)))


def efficiency_exact(
    d: Floats, L: Floats, alpha: Floats, beta: Floats, k1: Floats, k2: Floats, Xt: Floats, Xc: Floats
) -> Floats:
    """The index m_A on the exact Tsai–Wu envelope, a pure number.

    Zhu et al. (2021), Eq. 37, with Eq. 10 in place of Eq. 15. The mean tension and the mean pressure are found for the
    plate's breaking load. At m times that load the index is linear·m + square·m², and m_A is the m that makes it 1.

    Parameters
    ----------
    d
        Thickness of the plate, in mm.
    L
        Anchorage length, in mm.
    alpha
        Taper of the wedges, in degrees.
    beta
        Friction angle between the wedges and the barrel, in degrees.
    k1
        Concentration factor on the tensile stress, a pure number.
    k2
        Concentration factor on the clamping pressure, a pure number.
    Xt
        Tensile strength of the plate, in MPa.
    Xc
        Compressive and transverse strength of the plate, in MPa.
    """
    sigma, p = k1 * Xt / 2, k2 * clamping_pressure(Xt, d, L, alpha, beta)
    linear = (1 / Xt - 1 / Xc) * sigma
    square = tsai_wu_index(sigma, p, Xt, Xc) - linear
    return (np.sqrt(linear**2 + 4 * square) - linear) / (2 * square)


def length_ratio(efficiency: Floats, alpha: Floats, beta: Floats, k1: Floats, k2: Floats, slope: Floats) -> Floats:
    """The ratio L/d at which an anchor reaches a stated m_A, a pure number.

    Zhu et al. (2021), Eq. 37 solved for L/d, which is Eq. 38 for any efficiency.

    Parameters
    ----------
    efficiency
        The index m_A to reach, a pure number.
    alpha
        Taper of the wedges, in degrees.
    beta
        Friction angle between the wedges and the barrel, in degrees.
    k1
        Concentration factor on the tensile stress, a pure number.
    k2
        Concentration factor on the clamping pressure, a pure number.
    slope
        Tensile strength lost for each unit of pressure in Eq. 15, a pure number.
    """
    return slope / 2 * k2 / ((2 / efficiency - k1) * _grip(alpha, beta))


def strength(Xt: Floats, **anchor: Floats) -> Floats:
    """The stress in the free plate at which the anchor itself fails, in MPa.

    Zhu et al. (2021), Eqs. 36 and 37, as a stress.

    Parameters
    ----------
    Xt
        Tensile strength of the plate, in MPa.
    **anchor
        The arguments of `efficiency`.
    """
    return efficiency(**anchor) * Xt


def assembly(Xt: Floats, **anchor: Floats) -> Floats:
    """The stress in the free plate at which the anchor or that plate fails, whichever comes first, in MPa.

    Zhu et al. (2021), Eq. 37, capped at the strength of the free plate.

    Parameters
    ----------
    Xt
        Tensile strength of the plate, in MPa.
    **anchor
        The arguments of `efficiency`.
    """
    return np.minimum(efficiency(**anchor), 1) * Xt


_PAPER = "Zhu et al. (2021)"
_ANGLES = (
    Quantity("alpha", "deg", "taper of the wedges"),
    Quantity("beta", "deg", "friction angle between wedges and barrel", domain=NON_NEGATIVE),
)
_GEOMETRY = (Quantity("d", "mm", "thickness of the plate"), Quantity("L", "mm", "anchorage length"), *_ANGLES)
_CONCENTRATIONS = (
    Quantity("k1", "", "concentration factor on the tensile stress; 1 is the ideal", 1.0, assumed=True),
    Quantity("k2", "", "concentration factor on the clamping pressure; 1 is the ideal", 1.0, assumed=True),
)
_SLOPE = Quantity(
    "slope", "", "strength lost for each unit of pressure; 19.06 is for Xt/Xc = 20", 19.06, coefficient=True, symbol="c"
)
_XT = Quantity("Xt", "MPa", "tensile strength of the plate")
_XC = Quantity("Xc", "MPa", "compressive and transverse strength of the plate", 120.0)
_P = Quantity("p", "MPa", "clamping pressure", domain=NON_NEGATIVE)
_SIGMA = Quantity("sigma", "MPa", "tensile stress in the plate", domain=NON_NEGATIVE, symbol="σ_1")
_FAILURE = Quantity("sigma", "MPa", "tensile stress in the plate at failure", symbol="σ_1")
_WEDGES = condition(
    "alpha + beta < 90°", lambda alpha, beta: alpha + beta < 90, "Such a wedge does not clamp. Give both in degrees."
)
_IDEAL = condition("k1, k2 ≥ 1", lambda k1, k2: (k1 >= 1) & (k2 >= 1), "A peak stress cannot be below the mean.")
_LOCKS = condition("alpha < beta", lambda alpha, beta: alpha < beta, "The wedges are not self-locking (Eq. 1).")
_TESTED_ANGLES = condition(
    "alpha + beta ≤ 18°",
    lambda alpha, beta: alpha + beta <= 18,
    "Zhu et al. tested no more. The efficiency keeps rising with this sum, but the plate may slip: check anchor.slip.",
)
_EQ_37 = "2 / (k1 + slope / 2 * k2 * d / (L * tan(radians(alpha + beta))))"
_PRINTED_EQ_37 = "2 / (k1 + slope / 2 * k2 * d / (L * tan(alpha + beta)))"

_EFFICIENCY = CapacityModel(
    name="anchor.efficiency",
    title="Efficiency index m_A of a wedge anchor",
    source=f"{_PAPER}, Eq. 37",
    inputs=(*_GEOMETRY, *_CONCENTRATIONS, _SLOPE),
    output=Quantity(
        "efficiency", "", "upper bound on the anchor's failure load over the plate's breaking load", symbol="m_A"
    ),
    function=efficiency,
    equation=_EQ_37,
    printed=(("efficiency", _PRINTED_EQ_37),),
    hard=(_WEDGES,),
    soft=(_IDEAL, _LOCKS, _TESTED_ANGLES),
)
_STRENGTH = replace(
    _EFFICIENCY,
    name="anchor.strength",
    title="Plate stress at which a wedge anchor itself fails",
    source=f"{_PAPER}, Eqs. 36 and 37",
    inputs=(*_GEOMETRY, _XT, *_CONCENTRATIONS, _SLOPE),
    output=_FAILURE,
    function=strength,
    equation=f"{_EQ_37} * Xt",
    printed=(("sigma", "m_A * Xt"), ("m_A", _PRINTED_EQ_37)),
)

#: The family's place in lists of models.
ORDER = 3
#: Typical inputs, inside the hard range of every model below.
EXAMPLE = {"d": 3, "L": 150, "alpha": 4, "beta": 7, "mu": 0.72, "Xt": 2400, "p": 50, "sigma": 1200, "efficiency": 0.95}

MODELS = (
    CapacityModel(
        name="anchor.self_locking",
        title="Margin against loss of self-locking",
        source=f"{_PAPER}, Eq. 1",
        inputs=_ANGLES,
        output=Quantity("margin", "deg", "negative where the wedges back out on unloading", symbol="Δ"),
        function=self_locking,
        equation="beta - alpha",
    ),
    CapacityModel(
        name="anchor.slip",
        title="Margin against slip of the plate",
        source=f"{_PAPER}, Eqs. 5 and 6",
        inputs=(*_ANGLES, Quantity("mu", "", "friction coefficient between plate and wedges", domain=NON_NEGATIVE)),
        output=Quantity("margin", "deg", "negative where the plate slips", symbol="Δ"),
        function=slip,
        equation="degrees(atan(mu)) - alpha - beta",
        printed=(("margin", "atan(mu) - (alpha + beta)"),),
    ),
    CapacityModel(
        name="anchor.tsai_wu_index",
        title="Tsai–Wu index of a clamped plate",
        source=f"{_PAPER}, Eqs. 9 and 10",
        inputs=(_SIGMA, _P, _XT, _XC),
        output=Quantity("index", "", "above 1 where the plate fails", symbol="I"),
        function=tsai_wu_index,
        equation="(1 / Xt - 1 / Xc) * sigma + sigma^2 / (Xt * Xc) + p * (p + sigma) / Xc^2",
    ),
    CapacityModel(
        name="anchor.tsai_wu",
        title="Tensile strength of a clamped plate, exact envelope",
        source=f"{_PAPER}, Eqs. 13 and 14",
        inputs=(_P, _XT, _XC),
        output=_FAILURE,
        function=tsai_wu,
        equation="(Xt - Xc - p * Xt / Xc) / 2 + sqrt((Xt - Xc - p * Xt / Xc)^2 / 4 + Xt * Xc * (1 - (p / Xc)^2))",
        printed=(("sigma", "h + sqrt(h^2 + Xt * Xc * (1 - (p / Xc)^2))"), ("h", "(Xt - Xc - p * Xt / Xc) / 2")),
        hard=(
            condition(
                "p ≤ Xc",
                lambda p, Xc: p <= Xc,
                "The pressure alone crushes the plate. In a limit state use anchor.tsai_wu_index instead.",
            ),
        ),
    ),
    CapacityModel(
        name="anchor.tsai_wu_linear",
        title="Tensile strength of a clamped plate, linear envelope",
        source=f"{_PAPER}, Eq. 15",
        inputs=(_P, _XT, _SLOPE),
        output=replace(_FAILURE, description=f"{_FAILURE.description}; negative where the pressure alone crushes it"),
        function=tsai_wu_linear,
        equation="Xt - slope * p",
        soft=(
            condition(
                "p ≤ 0.04 Xt",
                lambda p, Xt: p <= 0.04 * Xt,
                "At a higher pressure the line is more than about 4 % above the exact envelope: use anchor.tsai_wu.",
            ),
        ),
    ),
    CapacityModel(
        name="anchor.clamping_pressure",
        title="Mean clamping pressure behind m_A",
        source=f"{_PAPER}, Eqs. 21 and 27 to 29",
        inputs=(_SIGMA, *_GEOMETRY),
        output=Quantity("p", "MPa", "one wedge's force over both faces: half the pressure that equilibrium gives"),
        function=clamping_pressure,
        equation="sigma * d / (4 * L * tan(radians(alpha + beta)))",
        printed=(("p", "sigma * d / (4 * L * tan(alpha + beta))"),),
        hard=(_WEDGES,),
    ),
    _EFFICIENCY,
    replace(
        _EFFICIENCY,
        name="anchor.efficiency_exact",
        title="Efficiency index m_A on the exact Tsai–Wu envelope",
        source=f"{_PAPER}, Eq. 37 with Eq. 10 in place of Eq. 15",
        inputs=(*_GEOMETRY, _XT, *_CONCENTRATIONS, _XC),
        function=efficiency_exact,
        equation=(
            "4 / (k1 * (1 - Xt / Xc) + sqrt(k1^2 * (1 + Xt / Xc)^2"
            " + (Xt / Xc)^2 * k2 * d / (L * tan(radians(alpha + beta)))"
            " * (2 * k1 + k2 * d / (L * tan(radians(alpha + beta))))))"
        ),
        printed=(
            ("efficiency", "4 / (k1 * (1 - n) + sqrt(k1^2 * (1 + n)^2 + n^2 * q * (2 * k1 + q)))"),
            ("n", "Xt / Xc"),
            ("q", "k2 * d / (L * tan(alpha + beta))"),
        ),
    ),
    _STRENGTH,
    replace(
        _STRENGTH,
        name="anchor.assembly",
        title="Plate stress at which the assembly of plate and anchor fails",
        source=f"{_PAPER}, Eq. 37 capped at the strength of the free plate",
        function=assembly,
        equation=f"min({_EQ_37}, 1) * Xt",
        printed=(("sigma", "m_A * Xt <= Xt"), ("m_A", _PRINTED_EQ_37)),
        cases=Cases.weakest(
            ("free plate breaks", "anchor fails"), lambda Xt, **anchor: (Xt, efficiency(**anchor) * Xt)
        ),
    ),
    replace(
        _EFFICIENCY,
        name="anchor.length_ratio",
        title="L/d that reaches a stated m_A, by the equation alone",
        source=f"{_PAPER}, Eqs. 37 and 38",
        inputs=(
            Quantity("efficiency", "", "m_A to reach", domain=Interval(0, 2), symbol="m_A"),
            *_ANGLES,
            *_CONCENTRATIONS,
            _SLOPE,
        ),
        output=Quantity("L_d", "", "anchorage length over plate thickness", symbol="L/d"),
        function=length_ratio,
        equation="slope / 2 * k2 / ((2 / efficiency - k1) * tan(radians(alpha + beta)))",
        printed=(("L_d", "slope / 2 * k2 / ((2 / efficiency - k1) * tan(alpha + beta))"),),
        hard=(
            _WEDGES,
            condition(
                "efficiency · k1 < 2",
                lambda efficiency, k1: efficiency * k1 < 2,
                "No length reaches this efficiency. Lower k1 or the efficiency.",
            ),
        ),
    ),
)
