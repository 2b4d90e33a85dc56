"""Debonding of an FRP sheet or plate that is glued to concrete, without safety factors. N, mm and MPa.

The equations were taken from secondary sources, and the clause number is recalled.
"""

import numpy as np

from ...core.arrays import Floats
from ..materials import CONCRETE_IN_MPA, CONCRETE_STRENGTH, RUPTURE_STRAIN, modulus_in_mpa
from ..model import CapacityModel, Cases, Quantity
from ..ranges import Interval, condition
from .flexure import BOND_COEFFICIENT, BOND_STRESS, PRINTED_BOND_STRESS, bond_stress

#: ACI 440.2R lets bonded FRP reach no more than this share of its rupture strain.
_USABLE_SHARE = 0.9


def debonding_strain(fc: Floats, Ef: Floats, n: Floats, tf: Floats, alpha: Floats) -> Floats:
    """The strain at which the FRP debonds from a flexural crack, a pure number.

    ACI 440.2R-17, 10.1.1, in its SI form and without its cap: ε_fd = 0.41 √(f_c/(n E_f t_f)).

    Parameters
    ----------
    fc
        Cylinder strength of the concrete, in MPa.
    Ef
        Elastic modulus of the FRP, in MPa.
    n
        Number of plies.
    tf
        Thickness of one ply, in mm.
    alpha
        The equation's coefficient, which holds for N and mm only.
    """
    return alpha * np.sqrt(fc / (n * Ef * tf))


def aci440_2r(fc: Floats, Ef: Floats, n: Floats, tf: Floats, ffu: Floats, alpha: Floats) -> Floats:
    """The greatest strain that bonded FRP may be given in bending, a pure number.

    ACI 440.2R-17, 10.1.1: `debonding_strain`, but no more than 0.9 ε_fu.

    Parameters
    ----------
    fc
        Cylinder strength of the concrete, in MPa.
    Ef
        Elastic modulus of the FRP, in MPa.
    n
        Number of plies.
    tf
        Thickness of one ply, in mm.
    ffu
        Tensile strength of the FRP, in MPa.
    alpha
        The equation's coefficient, which holds for N and mm only.
    """
    return np.minimum(debonding_strain(fc, Ef, n, tf, alpha), _USABLE_SHARE * ffu / Ef)


def chen_teng(
    b: Floats, bf: Floats, fc: Floats, Ef: Floats, n: Floats, tf: Floats, Lb: Floats, alpha: Floats
) -> Floats:
    """The pull that debonds the FRP, in N.

    Chen and Teng's bond strength, `bond_stress`, on the area of the FRP. Rupture of the FRP is not checked.

    Parameters
    ----------
    b
        Width of the concrete, in mm.
    bf
        Width of the FRP, in mm.
    fc
        Cylinder strength of the concrete, in MPa.
    Ef
        Elastic modulus of the FRP, in MPa.
    n
        Number of plies.
    tf
        Thickness of one ply, in mm.
    Lb
        Bonded length, in mm.
    alpha
        The equation's coefficient, which holds for N and mm only.
    """
    thickness = n * tf
    return bond_stress(b, bf, thickness, Ef, fc, Lb, alpha) * bf * thickness


_SHEET = (
    CONCRETE_STRENGTH,
    Quantity("Ef", "MPa", "elastic modulus of the FRP"),
    Quantity("n", "", "number of plies", domain=Interval(1, closed=True, whole=True)),
    Quantity("tf", "mm", "thickness of one ply"),
)
_IN_MPA = (modulus_in_mpa("Ef"), CONCRETE_IN_MPA)

#: The family's place in lists of models.
ORDER = 8
#: Typical inputs, inside the hard range of every model below.
EXAMPLE = {"b": 150, "bf": 50, "fc": 36, "Ef": 160_000, "n": 1, "tf": 1.2, "ffu": 2400, "Lb": 250}

MODELS = (
    CapacityModel(
        name="frp_bond.aci440_2r",
        title="Debonding strain of bonded FRP in bending, ACI 440.2R-17",
        source="ACI 440.2R-17 without ψ_f, from secondary sources",
        inputs=(
            *_SHEET,
            Quantity("ffu", "MPa", "tensile strength of the FRP"),
            Quantity("alpha", "", "ACI's coefficient, for N and mm", 0.41, coefficient=True),
        ),
        output=Quantity("eps_fd", "", "strain in the FRP at debonding"),
        function=aci440_2r,
        equation=f"min(alpha * sqrt(fc / (n * Ef * tf)), {_USABLE_SHARE} * ffu / Ef)",
        printed=(("eps_fd", f"alpha * sqrt(fc / (n * Ef * tf)) <= {_USABLE_SHARE} * eps_fu"), ("eps_fu", "ffu / Ef")),
        hard=_IN_MPA,
        soft=(RUPTURE_STRAIN,),
        cases=Cases.weakest(
            ("debonding", "rupture"),
            lambda ffu, Ef, **sheet: (debonding_strain(Ef=Ef, **sheet), _USABLE_SHARE * ffu / Ef),
        ),
    ),
    CapacityModel(
        name="frp_bond.chen_teng",
        title="Pull that debonds FRP from concrete, Chen and Teng",
        source="Bond strength of Chen and Teng, from a secondary source",
        inputs=(
            Quantity("b", "mm", "width of the concrete"),
            Quantity("bf", "mm", "width of the FRP"),
            *_SHEET,
            Quantity("Lb", "mm", "bonded length"),
            BOND_COEFFICIENT,
        ),
        output=Quantity("P", "N", "pull in the FRP at debonding"),
        function=chen_teng,
        equation=f"{BOND_STRESS} * bf * h2".replace("E2", "Ef").replace("h2", "(n * tf)"),
        printed=(
            ("P", "sigma_db * bf * t"),
            *((name, text.replace("E2", "Ef").replace("h2", "t")) for name, text in PRINTED_BOND_STRESS),
            ("t", "n * tf"),
        ),
        hard=(condition("bf ≤ b", lambda bf, b: bf <= b, "The FRP cannot be wider than the concrete."), *_IN_MPA),
    ),
)
