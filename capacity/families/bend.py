"""Strength of an FRP bar at a bend. Lengths in mm, strengths in MPa.

Equation numbers are those of Table 1 in Imjai, Garcia, Guadagnini and Pilakoutas, Polymers 12(8):1653, 2020.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ..model import CapacityModel, Quantity
from ..ranges import FINITE, YES_OR_NO, tested


def nakamura_higai(d: Floats, r: Floats, fu: Floats) -> Floats:
    """Strength at the bend by Nakamura and Higai, in MPa.

    Imjai et al. (2020), Eq. 1: f_b = (r/d) ln(1 + d/r) f_u.

    Parameters
    ----------
    d
        Diameter of the bar, or thickness of a strip, in mm.
    r
        Inner radius of the bend, in mm.
    fu
        Tensile strength of the straight bar, in MPa.
    """
    return r / d * np.log1p(d / r) * fu


def ishihara(d: Floats, r: Floats, fu: Floats, intercept: Floats, slope: Floats) -> Floats:
    """Strength at the bend by Ishihara et al., in MPa.

    Imjai et al. (2020), Eqs. 2a and 2b: f_b = f_u ln(1 + λ)/λ, where ln λ is a straight line in ln(d/r).

    Parameters
    ----------
    d
        Diameter of the bar, or thickness of a strip, in mm.
    r
        Inner radius of the bend, in mm.
    fu
        Tensile strength of the straight bar, in MPa.
    intercept
        The value of ln λ at d = r, a pure number.
    slope
        Slope of ln λ on ln(d/r), a pure number.
    """
    lam: Floats = np.exp(intercept + slope * np.log(d / r))
    return np.log1p(lam) / lam * fu


def jsce(d: Floats, r: Floats, fu: Floats, slope: Floats, intercept: Floats) -> Floats:
    """Strength at the bend by the JSCE rule, in MPa.

    Imjai et al. (2020), Eq. 3: f_b/f_u is a straight line in r/d, capped at the strength of the straight bar.

    Parameters
    ----------
    d
        Diameter of the bar, or thickness of a strip, in mm.
    r
        Inner radius of the bend, in mm.
    fu
        Tensile strength of the straight bar, in MPa.
    slope
        Gain in f_b/f_u for each unit of r/d, a pure number. The paper calls it α.
    intercept
        The ratio f_b/f_u at r = 0, a pure number.
    """
    return np.minimum(slope * r / d + intercept, 1.0) * fu


def lee(dfi: Floats, r: Floats, fu: Floats, slope: Floats, intercept: Floats) -> Floats:
    """Strength at the bend by Lee et al., in MPa.

    Imjai et al. (2020), Eq. 4, without its safety factor. Table A1 evaluates it as Eq. 3 on the equivalent round bar,
    and so does this function.

    Parameters
    ----------
    dfi
        Diameter of the round bar that has the same area, in mm.
    r
        Inner radius of the bend, in mm.
    fu
        Tensile strength of the straight bar, in MPa.
    slope
        Gain in f_b/f_u for each unit of r/dfi, a pure number.
    intercept
        The ratio f_b/f_u at r = 0, a pure number.
    """
    return jsce(dfi, r, fu, slope, intercept)


def tsai_hill_factor(xi: Floats, r: Floats, beta: Floats) -> Floats:
    """The share k of the straight bar's strength that the Tsai–Hill criterion leaves at a bend, a pure number.

    Imjai et al. (2020), Eq. 5b: k = 1/√(1 + q + q²β²), with q = ξ/r.

    Parameters
    ----------
    xi
        The area of the bar's section over its width, ξ, in mm.
    r
        Inner radius of the bend, in mm.
    beta
        Tensile strength of the bar over its transverse compressive strength, a pure number.
    """
    q = xi / r
    return 1 / np.sqrt(1 + q + (q * beta) ** 2)


def imjai(d: Floats, r: Floats, fu: Floats, beta: Floats) -> Floats:
    """Strength at the bend by Imjai et al., with every section taken as round, in MPa.

    Imjai et al. (2020), Eq. 5a: f_b = k f_u. It takes ξ = πd/4 for strips too, as Table A1 does.

    Parameters
    ----------
    d
        Diameter of the bar, or thickness of a strip, in mm.
    r
        Inner radius of the bend, in mm.
    fu
        Tensile strength of the straight bar, in MPa.
    beta
        Tensile strength of the bar over its transverse compressive strength, a pure number.
    """
    return tsai_hill_factor(np.pi / 4 * d, r, beta) * fu


def imjai_strip(d: Floats, r: Floats, fu: Floats, strip: Floats, beta: Floats) -> Floats:
    """Strength at the bend by Imjai et al., with strips told from round bars, in MPa.

    Imjai et al. (2020), Eq. 5a: f_b = k f_u. As Table 1 defines it, ξ is the thickness of a strip and πd/4 for a round
    bar.

    Parameters
    ----------
    d
        Diameter of the bar, or thickness of a strip, in mm.
    r
        Inner radius of the bend, in mm.
    fu
        Tensile strength of the straight bar, in MPa.
    strip
        1 for a strip, and 0 for a round bar.
    beta
        Tensile strength of the bar over its transverse compressive strength, a pure number.
    """
    return tsai_hill_factor(np.where(strip == 1, d, np.pi / 4 * d), r, beta) * fu


def _line(slope: float, intercept: float, ratio: str) -> tuple[Quantity, Quantity]:
    """The two coefficients of a straight line in `ratio`, with their published values."""
    return (
        Quantity("slope", "", f"slope on {ratio}", slope, coefficient=True, domain=FINITE, symbol="α"),
        Quantity("intercept", "", "constant term", intercept, coefficient=True, domain=FINITE, symbol="c"),
    )


_REVIEW = "as given by Imjai et al. (2020)"
_TESTS = "the 80 tests collected by Imjai et al."
_D = Quantity("d", "mm", "bar diameter, or thickness of a strip")
_DFI = Quantity("dfi", "mm", "diameter of the equivalent round bar", symbol="d_fi")
_STRIP = Quantity("strip", "", "1 for a strip, 0 for a round bar", domain=YES_OR_NO, symbol="s")
_R = Quantity("r", "mm", "inner radius of the bend")
_FU = Quantity("fu", "MPa", "tensile strength of the straight bar")
_BETA = Quantity("beta", "", "tensile strength over transverse compressive strength", 7.5, coefficient=True)
_TSAI_HILL = ("fb", "fu / sqrt(1 + xi / r + (beta * (xi / r))^2)")

_NAKAMURA_HIGAI = CapacityModel(
    name="bend.nakamura_higai",
    title="Bend strength, Nakamura and Higai",
    source=f"Nakamura and Higai (1995), {_REVIEW}, Eq. 1",
    inputs=(_D, _R, _FU),
    output=Quantity("fb", "MPa", "strength at the bend"),
    function=nakamura_higai,
    equation="r / d * log(1 + d / r) * fu",
    soft=(tested("r/d", lambda r, d: r / d, 1.2, 30, _TESTS),),
)
_JSCE = replace(
    _NAKAMURA_HIGAI,
    name="bend.jsce",
    title="Bend strength, JSCE design rule",
    source=f"JSCE, {_REVIEW}, Eq. 3 with α = 0.05",
    inputs=(_D, _R, _FU, *_line(0.05, 0.3, "r/d")),
    function=jsce,
    equation="min(slope * r / d + intercept, 1) * fu",
    printed=(("fb", "(slope * r / d + intercept) * fu <= fu"),),
)
_IMJAI = replace(
    _NAKAMURA_HIGAI,
    name="bend.imjai",
    title="Bend strength, Imjai et al. (Tsai–Hill)",
    source="Imjai et al. (2020), Eq. 5 with ξ = πd/4 and the recommended β = 7.5",
    inputs=(_D, _R, _FU, _BETA),
    function=imjai,
    equation="fu / sqrt(1 + pi * d / (4 * r) + (beta * pi * d / (4 * r))^2)",
    printed=(_TSAI_HILL, ("xi", "pi * d / 4")),
)

#: The family's place in lists of models.
ORDER = 1
#: Typical inputs, inside the hard range of every model below.
EXAMPLE = {"d": 10, "dfi": 11, "r": 40, "fu": 1000, "strip": 1}

MODELS = (
    _NAKAMURA_HIGAI,
    replace(
        _NAKAMURA_HIGAI,
        name="bend.ishihara",
        title="Bend strength, Ishihara et al.",
        source=f"Ishihara et al., {_REVIEW}, Eq. 2",
        inputs=(_D, _R, _FU, *_line(0.73, 0.90, "ln(d/r)")),
        function=ishihara,
        equation="log(1 + exp(intercept) * (d / r)^slope) / (exp(intercept) * (d / r)^slope) * fu",
        printed=(("fb", "log(1 + lambda) / lambda * fu"), ("lambda", "exp(intercept + slope * log(d / r))")),
    ),
    _JSCE,
    replace(
        _JSCE,
        name="bend.jsce_mean",
        title="Bend strength, JSCE mean line",
        source=f"JSCE, {_REVIEW}, Eq. 3 with α = 0.092",
        inputs=(_D, _R, _FU, *_line(0.092, 0.3, "r/d")),
    ),
    replace(
        _NAKAMURA_HIGAI,
        name="bend.lee",
        title="Bend strength, Lee et al.",
        source=f"Lee et al., {_REVIEW}, Eq. 4 without its safety factor",
        inputs=(_DFI, _R, _FU, *_line(0.02, 0.47, "r/dfi")),
        function=lee,
        equation="min(slope * r / dfi + intercept, 1) * fu",
        printed=(("fb", "(slope * r / dfi + intercept) * fu <= fu"),),
        soft=(tested("r/dfi", lambda r, dfi: r / dfi, 1.2, 26.6, _TESTS),),
    ),
    _IMJAI,
    replace(
        _IMJAI,
        name="bend.imjai_opt",
        title="Bend strength, Imjai et al., as tabulated",
        source="Imjai et al. (2020), Eq. 5 with ξ = πd/4 and the β = 6.9 that reproduces Table A1",
        inputs=(_D, _R, _FU, replace(_BETA, default=6.9)),
    ),
    replace(
        _IMJAI,
        name="bend.imjai_strip",
        title="Bend strength, Imjai et al., with ξ = t for strips",
        source="Imjai et al. (2020), Eq. 5 with ξ as defined under Table 1",
        inputs=(_D, _R, _FU, _STRIP, _BETA),
        function=imjai_strip,
        equation=(
            "fu / sqrt(1 + where(strip == 1, 1, pi / 4) * d / r + (beta * where(strip == 1, 1, pi / 4) * d / r)^2)"
        ),
        printed=(_TSAI_HILL, ("xi", "where(strip == 1, d, pi * d / 4)")),
    ),
)
