"""CFRP tendons and cables in tension over a deviator. Lengths in mm, stresses in MPa, loads in N.

Equation numbers are those of Xia, Xu, Zhuge, Wang, Cai and Fu, Materials 15:7065, 2022.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.roots import find_root
from ..model import CapacityModel, Cases, Quantity
from ..ranges import Interval, condition, tested

#: The work grows with the side of a hexagon. 1,000 is three million tendons, ten times the paper's largest cable.
_SIDE = Interval(1, 1000, closed=True, whole=True)


def strain_ratio(r: Floats, R: Floats, f: Floats, E: Floats) -> Floats:
    """The share of the rupture strain that bending uses up in the outermost fibre, a pure number.

    Xia et al. (2022), Eq. 3: it is ε_b/ε_u, with ε_b = r/R and ε_u = f/E.

    Parameters
    ----------
    r
        Radius of one tendon, in mm.
    R
        Radius of the deviator, in mm.
    f
        Tensile strength of the straight tendon, in MPa.
    E
        Elastic modulus of the tendon, in MPa.
    """
    return E * r / (f * R)


def first_rupture(r: Floats, R: Floats, f: Floats, E: Floats) -> Floats:
    """The share of the straight strength at which the outermost fibre breaks, a pure number.

    Xia et al. (2022), Eq. 2.

    Parameters
    ----------
    r
        Radius of one tendon, in mm.
    R
        Radius of the deviator, in mm.
    f
        Tensile strength of the straight tendon, in MPa.
    E
        Elastic modulus of the tendon, in MPa.
    """
    return 1 - strain_ratio(r, R, f, E)


def retention(r: Floats, R: Floats, f: Floats, E: Floats) -> Floats:
    """The share η of the straight strength that a bent tendon carries at its peak load, a pure number.

    Xia et al. (2022), Eq. 7. The outer fibres have already broken at that load. The paper's arccos √(1 − s²) is written
    here as arcsin s, which is the same angle.

    Parameters
    ----------
    r
        Radius of one tendon, in mm.
    R
        Radius of the deviator, in mm.
    f
        Tensile strength of the straight tendon, in MPa.
    E
        Elastic modulus of the tendon, in MPa.
    """
    s = np.pi / 2 * strain_ratio(r, R, f, E)
    return 1 - (s * np.sqrt(1 - s * s) + np.arcsin(s)) / np.pi


def critical_ratio(retention: Floats, f: Floats, E: Floats) -> Floats:
    """The ratio R/r at which a tendon keeps a stated share of its strength, a pure number.

    Xia et al. (2022), Eq. 7, solved for R/r. With sin φ = (π/2) ε_b/ε_u, it reads η = 1 − (φ + sin φ cos φ)/π. That is
    solved numerically for φ, and then R/r = (π/2) (E/f)/sin φ.

    Parameters
    ----------
    retention
        Share of the straight strength to keep, between 0.5 and 1.
    f
        Tensile strength of the straight tendon, in MPa.
    E
        Elastic modulus of the tendon, in MPa.
    """
    phi = find_root(lambda phi: phi + np.sin(2 * phi) / 2 - np.pi * (1 - retention), 0, np.pi / 2)
    return np.pi / 2 * E / f / np.sin(phi)


def straight(n: Floats, r: Floats, f: Floats) -> Floats:
    """The load that breaks a straight cable, in N.

    Xia et al. (2022), section 3.1: the tendons' area times their strength.

    Parameters
    ----------
    n
        Number of tendons.
    r
        Radius of one tendon, in mm.
    f
        Tensile strength of the straight tendon, in MPa.
    """
    return n * np.pi * r**2 * f


def capacity(n: Floats, r: Floats, R: Floats, f: Floats, E: Floats) -> Floats:
    """The load that breaks a bent cable which fails with its innermost layer, in N.

    Xia et al. (2022), Eqs. 11 and 12.

    Parameters
    ----------
    n
        Number of tendons.
    r
        Radius of one tendon, in mm.
    R
        Radius of the deviator, in mm.
    f
        Tensile strength of the straight tendon, in MPa.
    E
        Elastic modulus of the tendon, in MPa.
    """
    return straight(n, r, f) * retention(r, R, f, E)


def layer_retention(i: int, r: Floats, R: Floats, f: Floats, E: Floats) -> Floats:
    """The share f_i/f of the straight strength that the tendons of one layer keep, a pure number.

    Xia et al. (2022), Eqs. 8 and 9: each layer bends to a radius that is one diameter larger than the last.

    Parameters
    ----------
    i
        Number of the layer, counted from 1 at the deviator.
    r
        Radius of one tendon, in mm.
    R
        Radius of the deviator, in mm.
    f
        Tensile strength of the straight tendon, in MPa.
    E
        Elastic modulus of the tendon, in MPa.
    """
    return retention(r, R + (i - 1) * 2 * r, f, E)


def hexagon_count(n1: Floats) -> Floats:
    """The number of tendons in a regular hexagon, which has 2 n1 − 1 layers.

    Xia et al. (2022), section 2.3, arranges the cable in this way.

    Parameters
    ----------
    n1
        Number of tendons along one side of the hexagon.
    """
    return 3 * n1 * (n1 - 1) + 1


def hexagonal(n1: Floats, r: Floats, R: Floats, f: Floats, E: Floats) -> Floats:
    """The load that breaks a bent hexagonal cable, in N.

    Xia et al. (2022), Eq. 10, as a load. The layers break in turn from the deviator outwards, and the result is the
    most that the surviving layers carry at any stage.

    Parameters
    ----------
    n1
        Number of tendons along one side of the hexagon.
    r
        Radius of one tendon, in mm.
    R
        Radius of the deviator, in mm.
    f
        Tensile strength of the straight tendon, in MPa.
    E
        Elastic modulus of the tendon, in MPa.
    """
    surviving = hexagon_count(n1)
    # The load is counted in straight tendons until the last line.
    peak = surviving * layer_retention(1, r, R, f, E)
    longest_side = int(np.max(n1, where=_SIDE.holds(n1), initial=1))
    for broken in range(1, 2 * longest_side - 1):
        # Layer n1 is the widest, with 2 n1 − 1 tendons, and each step away from it has one fewer.
        in_layer = np.maximum(2 * n1 - 1 - np.abs(n1 - broken), 0)
        surviving = surviving - in_layer
        peak = np.maximum(peak, surviving * layer_retention(broken + 1, r, R, f, E))
    return straight(peak, r, f)


def _outlasts_first_layer(n1: Floats, r: Floats, R: Floats, f: Floats, E: Floats) -> Bools:
    """Whether the cable carries more after its first layer has broken than before, which is the paper's mode 2."""
    return hexagonal(n1, r, R, f, E) > straight(hexagon_count(n1) * layer_retention(1, r, R, f, E), r, f)


_PAPER = "Xia et al. (2022)"
_N = Quantity("n", "", "number of tendons", domain=Interval(1, closed=True, whole=True))
_TENDON = Quantity("r", "mm", "radius of one tendon")
_F = Quantity("f", "MPa", "tensile strength of the straight tendon")
_E = Quantity("E", "MPa", "elastic modulus of the tendon")
_BENT = (_TENDON, Quantity("R", "mm", "radius of the deviator"), _F, _E)
_LOAD = Quantity("F", "N", "breaking load")
_MATERIAL = condition(
    "48 ≤ E/f ≤ 76.2",
    lambda f, E: (48 * f <= E) & (76.2 * f >= E),
    "That is the span of the CFRP tendons that Xia et al. consider; they tested E/f = 72.7 only.",
)
_EQ_7 = "1 - E * r / (2 * f * R) * sqrt(1 - (pi * E * r / (2 * f * R))^2) - asin(pi * E * r / (2 * f * R)) / pi"
_STRAINS = (("eps_b", "r / R"), ("eps_u", "f / E"))
_PRINTED_EQ_7 = "1 - (s * sqrt(1 - s^2) + asin(s)) / pi"
_S = ("s", "pi * eps_b / (2 * eps_u)")

_RETENTION = CapacityModel(
    name="cable.retention",
    title="Strength retention of a bent tendon at its peak load",
    source=f"{_PAPER}, Eq. 7",
    inputs=_BENT,
    output=Quantity("retention", "", "breaking load over that of the straight tendon", symbol="η"),
    function=retention,
    equation=_EQ_7,
    printed=(("retention", _PRINTED_EQ_7), _S, *_STRAINS),
    hard=(
        condition(
            "E·r/(f·R) ≤ 2/π",
            lambda r, R, f, E: np.pi / 2 * strain_ratio(r, R, f, E) <= 1,
            "Eq. 7 has no solution for so tight a bend. Use a larger R, and check that r and R are both in mm.",
        ),
    ),
    soft=(tested("R/r", lambda R, r: R / r, 300, 600, "the 14 tests by Xia et al."), _MATERIAL),
)

#: The family's place in lists of models.
ORDER = 2
#: Typical inputs, inside the hard range of every model below.
EXAMPLE = {"n": 3, "n1": 4, "r": 5, "R": 2000, "f": 2200, "E": 150_000, "retention": 0.8}

MODELS = (
    replace(
        _RETENTION,
        name="cable.first_rupture",
        title="Strength retention of a bent tendon at first fibre rupture",
        source=f"Zhuge et al. (2011), as given by {_PAPER}, Eqs. 1 to 3",
        output=Quantity(
            "retention", "", "load at first fibre rupture over the straight tendon's breaking load", symbol="η"
        ),
        function=first_rupture,
        equation="1 - E * r / (f * R)",
        printed=(("retention", "1 - eps_b / eps_u"), *_STRAINS),
        hard=(
            condition(
                "E·r/(f·R) ≤ 1/2",
                lambda r, R, f, E: strain_ratio(r, R, f, E) <= 0.5,
                "In a tighter bend the inner fibres are in compression. Use a larger R, in mm like r.",
            ),
        ),
    ),
    _RETENTION,
    replace(
        _RETENTION,
        name="cable.capacity",
        title="Breaking load of a bent cable",
        source=f"{_PAPER}, Eqs. 7, 11 and 12",
        inputs=(_N, *_BENT),
        output=_LOAD,
        function=capacity,
        equation=f"n * pi * r^2 * f * ({_EQ_7})",
        printed=(("F", "eta * n * pi * r^2 * f"), ("eta", _PRINTED_EQ_7), _S, *_STRAINS),
    ),
    replace(
        _RETENTION,
        name="cable.hexagonal",
        title="Breaking load of a bent hexagonal cable, layer by layer",
        source=f"{_PAPER}, Eqs. 8 to 10",
        inputs=(Quantity("n1", "", "tendons on one side of the hexagon", domain=_SIDE), *_BENT),
        output=_LOAD,
        function=hexagonal,
        equation=None,
        printed=(),
        cases=Cases(("mode 1: fails with its first layer", "mode 2: outlasts its first layer"), _outlasts_first_layer),
    ),
    CapacityModel(
        name="cable.straight",
        title="Breaking load of a straight cable",
        source=f"{_PAPER}, section 3.1",
        inputs=(_N, _TENDON, _F),
        output=_LOAD,
        function=straight,
        equation="n * pi * r^2 * f",
    ),
    CapacityModel(
        name="cable.critical_ratio",
        title="R/r that keeps a stated retention, by the equation alone",
        source=f"{_PAPER}, Eq. 7 solved for R/r",
        inputs=(
            Quantity("retention", "", "share of the strength to keep", domain=Interval(0.5, 1), symbol="η"),
            _F,
            _E,
        ),
        output=Quantity("R_r", "", "radius of the deviator over that of the tendon", symbol="R/r"),
        function=critical_ratio,
        soft=(_MATERIAL,),
    ),
)
