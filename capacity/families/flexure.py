"""Plain concrete prisms with a layer on the tension face, in three-point bending. N, mm and MPa.

Equation numbers are those of Appendix A in Lee, Huang, Kan, Wang, Wang and Wu, Buildings 13:1890, 2023. Index 1 is
the concrete and 2 the layer, of reactive powder concrete (RPC) or CFRP.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ..model import CapacityModel, Cases, Quantity
from ..ranges import condition, tested

#: One kilogram-force in N, and one kgf/cm² in MPa: the paper's units.
KGF = 9.80665
KGF_PER_CM2 = KGF / 100


def load(moment: Floats, L: Floats) -> Floats:
    """The load at midspan that causes a bending moment there, in N.

    Lee et al. (2023), Eq. A12.

    Parameters
    ----------
    moment
        Bending moment at midspan, in N mm.
    L
        Span, in mm.
    """
    return 4 * moment / L


def plain(b: Floats, h1: Floats, L: Floats, ft: Floats) -> Floats:
    """The load that cracks a prism without a layer, in N.

    Lee et al. (2023), Eqs. A7 and A12, on a plain rectangle.

    Parameters
    ----------
    b
        Width of the prism, in mm.
    h1
        Depth of the concrete, in mm.
    L
        Span, in mm.
    ft
        Flexural strength of the concrete, in MPa.
    """
    return load(ft * b * h1**2 / 6, L)


def neutral_axis(h1: Floats, h2: Floats, n: Floats) -> Floats:
    """The distance from the tension face to the neutral axis of the uncracked section, in mm.

    Lee et al. (2023), Eq. A2.

    Parameters
    ----------
    h1
        Depth of the concrete, in mm.
    h2
        Thickness of the layer, in mm.
    n
        The modular ratio E2/E1 of Eq. A1, a pure number.
    """
    return (h1**2 + 2 * h1 * h2 + n * h2**2) / (2 * (h1 + n * h2))


def inertia(b: Floats, h1: Floats, h2: Floats, n: Floats) -> Floats:
    """The second moment of area of the uncracked section, transformed to concrete, in mm⁴.

    Lee et al. (2023), Eq. A3, written as the two rectangles' own second moments plus their parallel-axis term.

    Parameters
    ----------
    b
        Width of the prism, in mm.
    h1
        Depth of the concrete, in mm.
    h2
        Thickness of the layer, in mm.
    n
        The modular ratio E2/E1 of Eq. A1, a pure number.
    """
    return b * ((h1**3 + n * h2**3) / 12 + h1 * n * h2 * (h1 + h2) ** 2 / (4 * (h1 + n * h2)))


def four_checks(
    b: Floats,
    h1: Floats,
    h2: Floats,
    L: Floats,
    E1: Floats,
    E2: Floats,
    fc: Floats,
    ft: Floats,
    ft2: Floats,
    tau: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The loads at which the concrete crushes, the concrete cracks, the layer breaks and the interface shears, in N.

    Lee et al. (2023), Eqs. A5, A7, A9 and A10, each turned into a load. Concrete that lies wholly above the neutral
    axis cannot crack, so its cracking load is infinite.

    Parameters
    ----------
    b
        Width of the prism, in mm.
    h1
        Depth of the concrete, in mm.
    h2
        Thickness of the layer, in mm.
    L
        Span, in mm.
    E1
        Elastic modulus of the concrete, in MPa.
    E2
        Elastic modulus of the layer, in MPa.
    fc
        Compressive strength of the concrete, in MPa.
    ft
        Flexural strength of the concrete, in MPa.
    ft2
        Tensile or flexural strength of the layer, in MPa.
    tau
        Shear strength of the interface, in MPa.
    """
    n = E2 / E1
    y, second_moment = neutral_axis(h1, h2, n), inertia(b, h1, h2, n)
    return (
        load(fc * second_moment / (h1 + h2 - y), L),
        load(ft * second_moment / np.maximum(y - h2, 0), L),
        load(ft2 * second_moment / (n * y), L),
        2 * tau * second_moment / (n * h2 * (y - h2 / 2)),
    )


def transformed(**prism: Floats) -> Floats:
    """The failure load by the transformed section, in N.

    Lee et al. (2023), Eqs. A1 to A12: the least load of the four checks.

    Parameters
    ----------
    **prism
        The arguments of `four_checks`.
    """
    return reduce(np.minimum, four_checks(**prism))


def _of_rpc(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, with the layer's modulus and strength named `E_rpc` and `ft_rpc`."""
    return lambda E_rpc, ft_rpc, **prism: function(E2=E_rpc, ft2=ft_rpc, **prism)


def _check(position: int) -> Callable[..., Floats]:
    """A function that gives the load of the one check at `position` in `CHECKS`."""
    return lambda **prism: four_checks(**prism)[position]


def ultimate_stress(bf: Floats, h1: Floats, h2: Floats, L: Floats, E2: Floats, ft2: Floats, eps_cu: Floats) -> Floats:
    """The load at which the sheet breaks just as the concrete crushes, in N.

    Lee et al. (2023), Eqs. A15, A16 and A12. The lever arm is the paper's, from the tension face to the neutral axis.

    Parameters
    ----------
    bf
        Width of the sheet, in mm.
    h1
        Depth of the concrete, in mm.
    h2
        Thickness of the layer, in mm.
    L
        Span, in mm.
    E2
        Elastic modulus of the layer, in MPa.
    ft2
        Tensile or flexural strength of the layer, in MPa.
    eps_cu
        Strain of the concrete at crushing, a pure number.
    """
    d = h1 + h2
    x = eps_cu * d / (ft2 / E2 + eps_cu)
    return load(ft2 * bf * h2 * (d - x), L)


def bond_stress(b: Floats, bf: Floats, h2: Floats, E2: Floats, fc: Floats, Lb: Floats, alpha: Floats) -> Floats:
    """The stress in a bonded sheet when it debonds, in MPa.

    This is Chen and Teng's bond strength, which Lee et al. do not use. It was taken from a secondary source, so it has
    no equation number here. docs/models.md writes it out.

    Parameters
    ----------
    b
        Width of the prism, in mm.
    bf
        Width of the sheet, in mm.
    h2
        Thickness of the layer, in mm.
    E2
        Elastic modulus of the layer, in MPa.
    fc
        Compressive strength of the concrete, in MPa.
    Lb
        Bonded length beside the crack, in mm.
    alpha
        Chen and Teng's coefficient, which holds for N and mm only.
    """
    width_factor = np.sqrt((2 - bf / b) / (1 + bf / b))
    effective_length = np.sqrt(E2 * h2 / np.sqrt(fc))
    length_factor = np.sin(np.pi / 2 * np.minimum(Lb / effective_length, 1))
    return alpha * width_factor * length_factor * np.sqrt(E2 * np.sqrt(fc) / h2)


def cracked_lever_arm(b: Floats, bf: Floats, h1: Floats, h2: Floats, n: Floats) -> Floats:
    """The distance from the middle of the sheet to the resultant of the compression, in mm.

    This is the usual elastic cracked section, and is not from Lee et al. The compression zone is a triangle of depth k
    d, so its resultant lies k d/3 below the top.

    Parameters
    ----------
    b
        Width of the prism, in mm.
    bf
        Width of the sheet, in mm.
    h1
        Depth of the concrete, in mm.
    h2
        Thickness of the layer, in mm.
    n
        The modular ratio E2/E1 of Eq. A1, a pure number.
    """
    d = h1 + h2 / 2
    k: Floats = 2 / (1 + np.sqrt(1 + 2 * b * d / (n * bf * h2)))
    return d * (1 - k / 3)


def debonding(h1: Floats, L: Floats, E1: Floats, ft2: Floats, **bond: Floats) -> Floats:
    """The load at which the sheet debonds, or breaks if that comes first, in N.

    The sheet's force from `bond_stress` acts on `cracked_lever_arm`, and Eq. A12 of Lee et al. (2023) turns that moment
    into a load.

    Parameters
    ----------
    h1
        Depth of the concrete, in mm.
    L
        Span, in mm.
    E1
        Elastic modulus of the concrete, in MPa.
    ft2
        Tensile or flexural strength of the layer, in MPa.
    **bond
        The arguments of `bond_stress`.
    """
    return np.minimum(*_debonding_and_rupture(h1, L, E1, ft2, **bond))


def _debonding_and_rupture(h1: Floats, L: Floats, E1: Floats, ft2: Floats, **bond: Floats) -> tuple[Floats, Floats]:
    b, bf, h2 = bond["b"], bond["bf"], bond["h2"]
    per_stress = load(bf * h2 * cracked_lever_arm(b, bf, h1, h2, bond["E2"] / E1), L)
    return bond_stress(**bond) * per_stress, ft2 * per_stress


CHECKS = ("concrete crushes", "concrete cracks", "layer breaks", "interface shears")
BOND_COEFFICIENT = Quantity("alpha", "", "Chen and Teng's coefficient, for N and mm", 0.427, coefficient=True)
#: `bond_stress` in the formula language.
BOND_STRESS = (
    "alpha * sqrt((2 - bf / b) / (1 + bf / b))"
    " * sin(pi / 2 * min(Lb / sqrt(E2 * h2 / sqrt(fc)), 1)) * sqrt(E2 * sqrt(fc) / h2)"
)
#: The same, with its factors for the width and the length and its effective length set apart.
PRINTED_BOND_STRESS = (
    ("sigma_db", "alpha * beta_w * beta_L * sqrt(E2 * sqrt(fc) / h2)"),
    ("beta_w", "sqrt((2 - bf / b) / (1 + bf / b))"),
    ("beta_L", "sin(pi / 2 * min(Lb / L_e, 1))"),
    ("L_e", "sqrt(E2 * h2 / sqrt(fc))"),
)

_PAPER = "Lee et al. (2023)"
_B = Quantity("b", "mm", "width of the prism")
_BF = Quantity("bf", "mm", "width of the sheet")
_H1 = Quantity("h1", "mm", "depth of the concrete")
_H2 = Quantity("h2", "mm", "thickness of the layer, all plies together")
_L = Quantity("L", "mm", "span")
_E1 = Quantity("E1", "MPa", "elastic modulus of the concrete")
_E2 = Quantity("E2", "MPa", "elastic modulus of the layer")
_FC = Quantity("fc", "MPa", "compressive strength of the concrete")
_FT = Quantity("ft", "MPa", "flexural strength of the concrete")
_FT2 = Quantity("ft2", "MPa", "tensile or flexural strength of the layer")
_TAU = Quantity("tau", "MPa", "shear strength of the interface")
_LOAD = Quantity("P", "N", "load at midspan")
_SHEETS = tested("h2/h1", lambda h2, h1: h2 / h1, 0.003, 0.009, "the six CFRP prisms of Lee et al.")

_Y = "(E1 * h1 * (h1 + 2 * h2) + E2 * h2^2) / (2 * (E1 * h1 + E2 * h2))"
_I = "b * ((h1^3 + E2 / E1 * h2^3) / 12 + h1 * E2 * h2 * (h1 + h2)^2 / (4 * (E1 * h1 + E2 * h2)))"
#: Each check's load over the second moment of area, with the neutral axis of Eq. A2 written out.
_CHECK_EQUATIONS = (
    f"4 * fc / (L * (h1 + h2 - {_Y}))",
    f"4 * ft / (L * max({_Y} - h2, 0))",
    f"4 * ft2 * E1 / (L * E2 * {_Y})",
    "4 * tau * (E1 * h1 + E2 * h2) / (E2 * h1 * h2 * (h1 + h2))",
)
_LEAST_CHECK = f"{_I} * min({', '.join(_CHECK_EQUATIONS)})"
_PRINTED_CHECKS = (
    "4 * fc * I / (L * (h1 + h2 - y))",
    "4 * ft * I / (L * max(y - h2, 0))",
    "4 * ft2 * I / (L * n * y)",
    "2 * tau * I / (n * h2 * (y - h2 / 2))",
)
_PRINTED_SECTION = (
    ("y", "(h1^2 + 2 * h1 * h2 + n * h2^2) / (2 * (h1 + n * h2))"),
    ("I", "b * ((h1^3 + n * h2^3) / 12 + n * h1 * h2 * (h1 + h2)^2 / (4 * (h1 + n * h2)))"),
    ("n", "E2 / E1"),
)
_PRINTED_LEAST_CHECK = (
    ("P", "min(P_1, P_2, P_3, P_4)"),
    *((f"P_{number}", text) for number, text in enumerate(_PRINTED_CHECKS, start=1)),
    *_PRINTED_SECTION,
)


def _for_rpc(formula: str) -> str:
    """The same formula, with the layer's modulus and strength named `E_rpc` and `ft_rpc`."""
    return formula.replace("E2", "E_rpc").replace("ft2", "ft_rpc")


_TRANSFORMED = CapacityModel(
    name="flexure.transformed",
    title="Transformed section: the least of four checks",
    source=f"{_PAPER}, Eqs. A1 to A12",
    inputs=(_B, _H1, _H2, _L, _E1, _E2, _FC, _FT, _FT2, _TAU),
    output=_LOAD,
    function=transformed,
    equation=_LEAST_CHECK,
    printed=_PRINTED_LEAST_CHECK,
    soft=(tested("h2/h1", lambda h2, h1: h2 / h1, 0.003, 0.25, "the 14 strengthened prisms of Lee et al."),),
    cases=Cases.weakest(CHECKS, four_checks),
)
_CRACKS = condition(
    "E2·h2² < E1·h1²",
    lambda E1, h1, E2, h2: E2 * h2**2 < E1 * h1**2,
    "The neutral axis lies in the layer, so the concrete is all in compression and this check does not apply.",
)

#: The family's place in lists of models.
ORDER = 5
#: Typical inputs, inside the hard range of every model below.
EXAMPLE = {
    "b": 100,
    "bf": 60,
    "h1": 100,
    "h2": 0.6,
    "L": 300,
    "E1": 24_000,
    "E2": 73_000,
    "fc": 34,
    "ft": 5.2,
    "ft2": 765,
    "tau": 10,
}

MODELS = (
    CapacityModel(
        name="flexure.plain",
        title="Cracking load of the prism without a layer",
        source=f"{_PAPER}, Eqs. A7 and A12",
        inputs=(_B, _H1, _L, _FT),
        output=_LOAD,
        function=plain,
        equation="2 * ft * b * h1^2 / (3 * L)",
    ),
    _TRANSFORMED,
    *(
        replace(
            _TRANSFORMED,
            name=f"flexure.{name}",
            title=f"Transformed section: load at which the {CHECKS[position]}",
            source=f"{_PAPER}, Eq. {number}",
            function=_check(position),
            equation=f"{_I} * {_CHECK_EQUATIONS[position]}",
            printed=(("P", _PRINTED_CHECKS[position]), *_PRINTED_SECTION),
            hard=(_CRACKS,) if name == "cracking" else (),
            cases=None,
        )
        for position, (name, number) in enumerate(
            (("crushing", "A5"), ("cracking", "A7"), ("layer_rupture", "A9"), ("interface_shear", "A10"))
        )
    ),
    replace(
        _TRANSFORMED,
        name="flexure.rpc",
        title="Transformed section with a layer of RPC, taking RPC1's properties for either mix",
        inputs=(
            *(_B, _H1, _H2, _L, _E1, _FC, _FT, _TAU),
            Quantity(
                "E_rpc", "MPa", "elastic modulus of the RPC, given for RPC1 only", 29_518.0, assumed=True, symbol="E_2"
            ),
            Quantity(
                "ft_rpc",
                "MPa",
                "flexural strength of the RPC, given for RPC1 only",
                19.711,
                assumed=True,
                symbol="f_t2",
            ),
        ),
        function=_of_rpc(transformed),
        equation=_for_rpc(_LEAST_CHECK),
        printed=tuple((name, _for_rpc(text)) for name, text in _PRINTED_LEAST_CHECK),
        soft=(tested("h2/h1", lambda h2, h1: h2 / h1, 0.11, 0.25, "the eight RPC prisms of Lee et al."),),
        cases=Cases.weakest(CHECKS, _of_rpc(four_checks)),
    ),
    CapacityModel(
        name="flexure.ultimate_stress",
        title="Ultimate stress method: the sheet breaks as the concrete crushes",
        source=f"{_PAPER}, Eqs. A13 to A16",
        inputs=(_BF, _H1, _H2, _L, _E2, _FT2, Quantity("eps_cu", "", "strain of the concrete at crushing", 0.003)),
        output=_LOAD,
        function=ultimate_stress,
        equation="4 / L * ft2 * bf * h2 * (h1 + h2) * (1 - eps_cu / (ft2 / E2 + eps_cu))",
        printed=(("P", "4 * ft2 * bf * h2 * (d - x) / L"), ("x", "eps_cu * d / (ft2 / E2 + eps_cu)"), ("d", "h1 + h2")),
        soft=(_SHEETS,),
    ),
    CapacityModel(
        name="flexure.debonding",
        title="Debonding of the sheet from a cracked section",
        source="Bond strength of Chen and Teng, from a secondary source, on an elastic cracked section",
        inputs=(
            *(_B, _BF, _H1, _H2, _L, _E1, _E2, _FC, _FT2),
            Quantity("Lb", "mm", "bonded length beside the crack, taken as half the tested span", 150.0, assumed=True),
            BOND_COEFFICIENT,
        ),
        output=_LOAD,
        function=debonding,
        equation=(
            f"4 / L * bf * h2 * min({BOND_STRESS}, ft2)"
            " * (h1 + h2 / 2) * (1 - 2 / (3 + 3 * sqrt(1 + E1 * b * (2 * h1 + h2) / (E2 * bf * h2))))"
        ),
        printed=(
            ("P", "4 * min(sigma_db, ft2) * bf * h2 * d * (1 - k / 3) / L"),
            *PRINTED_BOND_STRESS,
            ("k", "2 / (1 + sqrt(1 + 2 * E1 * b * d / (E2 * bf * h2)))"),
            ("d", "h1 + h2 / 2"),
        ),
        hard=(condition("bf ≤ b", lambda bf, b: bf <= b, "The sheet cannot be wider than the prism."),),
        soft=(_SHEETS,),
        cases=Cases.weakest(("sheet debonds", "sheet breaks"), _debonding_and_rupture),
    ),
)
