"""Steel-reinforced concrete with bonded prestressed CFRP tendons, in eccentric tension. N, mm and MPa.

After Deng et al., "Experimental and Analytical Studies on Steel-Reinforced Concrete Composite Members with Bonded
Prestressed CFRP tendon under Eccentric Tension" (manuscript). Its moment equations (7, 10, 13 and 16) have slips, so
`section.py` derives equilibrium from its assumptions (section 4.2) instead.
"""

from dataclasses import replace

import numpy as np

from ....core.arrays import Floats
from ...model import CapacityModel, Cases, Quantity
from ...ranges import NON_NEGATIVE, Interval, condition, tested
from .section import CrossSection, FirstYield


def tendon_force(**section: Floats) -> Floats:
    """The force N_p0 in the tendons when the concrete beside them is free of stress, in N.

    Deng et al. (manuscript), Eq. 4.

    Parameters
    ----------
    **section
        The fields of `Section`, in mm and MPa.
    """
    return CrossSection(**section).decompression_force


def _load_for_stress(section: CrossSection, e: Floats, z: Floats, stress: Floats | float) -> Floats:
    """The tension at e that brings the uncracked concrete at z to `stress`; infinite if it compresses that fibre."""
    rate = section.bonded.stress(e, z)
    return np.where(rate > 0, (stress + section.precompression(z)) / rate, np.inf)


def decompression(e: Floats, **section: Floats) -> Floats:
    """The tension that frees the face by the tendons of stress, in N.

    It cancels the precompression of Deng et al. (manuscript), Eq. 2, on the uncracked section.

    Parameters
    ----------
    e
        Eccentricity of the load, towards the tendons, in mm.
    **section
        The fields of `Section`, in mm and MPa.
    """
    return _load_for_stress(CrossSection(**section), e, section["h"] / 2, 0)


def cracking(e: Floats, ft: Floats, **section: Floats) -> Floats:
    """The tension that first cracks the concrete, in N, or NaN if the prestress alone cracks it.

    It takes either face of the uncracked section from the prestress of Deng et al. (manuscript), Eqs. 1 and 2, to the
    tensile strength.

    Parameters
    ----------
    e
        Eccentricity of the load, towards the tendons, in mm.
    ft
        Tensile strength of the concrete, in MPa.
    **section
        The fields of `Section`, in mm and MPa.
    """
    s = CrossSection(**section)
    load = np.minimum(_load_for_stress(s, e, s.h / 2, ft), _load_for_stress(s, e, -s.h / 2, ft))
    return np.where(-s.precompression(-s.h / 2) < ft, load, np.nan)


def yield_load(e: Floats, fc: Floats, fy: Floats, fa: Floats, **section: Floats) -> Floats:
    """The tension at which the first bars yield, in N.

    Deng et al. (manuscript), Eqs. 5 to 16, with equilibrium derived anew in `FirstYield`.

    Parameters
    ----------
    e
        Eccentricity of the load, towards the tendons, in mm.
    fc
        Compressive strength of the concrete, in MPa.
    fy
        Yield strength of the bars, in MPa.
    fa
        Yield strength of the steel section, in MPa.
    **section
        The fields of `Section`, in mm and MPa.
    """
    return FirstYield(CrossSection(**section), e, fc, fy, fa).load


def compression_depth(e: Floats, fc: Floats, fy: Floats, fa: Floats, **section: Floats) -> Floats:
    """The depth x of the compression zone when the first bars yield, in mm.

    Deng et al. (manuscript), Eqs. 5, 11 and 14. It is zero where the whole section is in tension, as in Eq. 8.

    Parameters
    ----------
    e
        Eccentricity of the load, towards the tendons, in mm.
    fc
        Compressive strength of the concrete, in MPa.
    fy
        Yield strength of the bars, in MPa.
    fa
        Yield strength of the steel section, in MPa.
    **section
        The fields of `Section`, in mm and MPa.
    """
    state = FirstYield(CrossSection(**section), e, fc, fy, fa)
    return np.where(np.isnan(state.load), np.nan, np.maximum(state.compression_depth, 0))


def _case(e: Floats, fc: Floats, fy: Floats, fa: Floats, **section: Floats) -> Floats:
    """The position of the paper's case (section 4.5) among the labels of `_YIELD.cases`."""
    state = FirstYield(CrossSection(**section), e, fc, fy, fa)
    concrete_over_steel = (section["h"] - section["h1"]) / 2
    small_case = np.where(state.compression_depth <= 0, 1.0, 0.0)
    large_case = np.where(state.compression_depth > concrete_over_steel, 3.0, 2.0)
    return np.where(state.large_eccentricity, large_case, small_case)


_PAPER = "Deng et al. (manuscript)"
_TESTS = "the 11 tests by Deng et al."
_SHARE = Interval(0, 1, closed=True)
_E = Quantity("e", "mm", "eccentricity of the load, towards the tendons", domain=NON_NEGATIVE)
_SECTION = (
    Quantity("b", "mm", "width of the concrete"),
    Quantity("h", "mm", "depth of the concrete"),
    Quantity("b1", "mm", "flange width of the steel section"),
    Quantity("h1", "mm", "depth of the steel section"),
    Quantity("tw", "mm", "thickness of its web"),
    Quantity("tf", "mm", "thickness of its flanges"),
    Quantity("ds", "mm", "diameter of the four corner bars"),
    Quantity("tendons", "", "number of CFRP tendons", domain=Interval(0, closed=True, whole=True), symbol="n_p"),
    Quantity("prestress", "", "jacking stress over fpk", domain=_SHARE, symbol="λ"),
    Quantity("dp", "mm", "diameter of a tendon", 7.0),
    Quantity("ep", "mm", "eccentricity of the tendons", 50.0, domain=NON_NEGATIVE),
    Quantity("duct", "mm", "diameter of the duct around each tendon", 32.0, domain=NON_NEGATIVE, symbol="d_d"),
    Quantity("Ec", "MPa", "elastic modulus of the concrete", 31_600.0),
    Quantity("Es", "MPa", "elastic modulus of the bars", 200_000.0),
    Quantity("Ea", "MPa", "elastic modulus of the steel section", 205_000.0),
    Quantity("Ep", "MPa", "elastic modulus of the tendons", 154_000.0),
    Quantity("fpk", "MPa", "reference strength of the tendons, taken as their measured one", 1910.0, assumed=True),
    Quantity("cover", "mm", "distance from the face to the centre of the bars", 30.0, assumed=True, symbol="a_s"),
    Quantity("loss", "", "share of the jacking stress that is lost", 0.10, assumed=True, domain=_SHARE, symbol="η_l"),
)
_STRENGTHS = (
    Quantity("fc", "MPa", "compressive strength of the concrete"),
    Quantity("fy", "MPa", "yield strength of the bars"),
    Quantity("fa", "MPa", "yield strength of the steel section, taken as that of the Q235", 347.0, assumed=True),
)
_FITS = "Check the dimensions, which are all in mm."
_GEOMETRY = (
    condition("tw ≤ b1 ≤ b", lambda tw, b1, b: (tw <= b1) & (b1 <= b), _FITS),
    condition("2 tf ≤ h1 ≤ h", lambda tf, h1, h: (2 * tf <= h1) & (h1 <= h), _FITS),
    condition("ds/2 ≤ cover < h/2", lambda ds, cover, h: (ds <= 2 * cover) & (2 * cover < h), _FITS),
    condition(
        "ducts inside the concrete",
        lambda tendons, duct, ep, b, h: (tendons == 0) | ((2 * ep + duct <= h) & (tendons * duct <= b)),
        _FITS,
    ),
    condition(
        "tendons ≥ 1 where prestress > 0",
        lambda tendons, prestress: (tendons > 0) | (prestress == 0),
        "Give the number of tendons, or no prestress.",
    ),
)
_PRESTRESS = tested("prestress", lambda prestress: prestress, 0, 0.6, _TESTS)

_YIELD = CapacityModel(
    name="eccentric.yield_load",
    title="Tension at first yield of the bars, by plane sections",
    source=f"{_PAPER}, sections 4.2 to 4.5, with the equilibrium of Eqs. 5 to 16 derived anew",
    inputs=(_E, *_SECTION, *_STRENGTHS),
    output=Quantity("Py", "N", "yield load"),
    function=yield_load,
    hard=_GEOMETRY,
    soft=(tested("e/h", lambda e, h: e / h, 0, 0.4, _TESTS), _PRESTRESS),
    cases=Cases(
        (
            "small eccentricity, neutral axis inside the section",
            "small eccentricity, neutral axis outside the section",
            "large eccentricity, neutral axis outside the steel",
            "large eccentricity, neutral axis inside the steel",
        ),
        _case,
    ),
    unsolved="bars that yield before the concrete crushes or a tendon breaks",
)

#: The family's place in lists of models.
ORDER = 4
#: Typical inputs, inside the hard range of every model below.
EXAMPLE = {
    "e": 60,
    "b": 200,
    "h": 200,
    "b1": 50,
    "h1": 50,
    "tw": 6,
    "tf": 6,
    "ds": 6,
    "tendons": 2,
    "prestress": 0.4,
    "fc": 27.4,
    "ft": 2.83,
    "fy": 495,
}

MODELS = (
    CapacityModel(
        name="eccentric.tendon_force",
        title="Force in the tendons at decompression",
        source=f"{_PAPER}, Eqs. 1 to 4, with the concrete stress taken at the tendons",
        inputs=_SECTION,
        output=Quantity("Np0", "N", "force in the tendons when the concrete beside them is free of stress"),
        function=tendon_force,
        hard=_GEOMETRY,
        soft=(_PRESTRESS,),
    ),
    replace(
        _YIELD,
        name="eccentric.decompression",
        title="Tension that decompresses the face by the tendons",
        source=f"{_PAPER}, Eq. 2, on the uncracked section",
        inputs=(_E, *_SECTION),
        output=Quantity("P0", "N", "decompression load"),
        function=decompression,
        cases=None,
        unsolved="",
    ),
    replace(
        _YIELD,
        name="eccentric.cracking",
        title="Tension at first cracking",
        source=f"Elastic uncracked section, with the prestress of {_PAPER}, Eqs. 1 and 2",
        inputs=(_E, *_SECTION, Quantity("ft", "MPa", "tensile strength of the concrete")),
        output=Quantity("Pcr", "N", "cracking load", symbol="P_cr"),
        function=cracking,
        cases=None,
        unsolved="concrete that the prestress alone does not crack",
    ),
    _YIELD,
    replace(
        _YIELD,
        name="eccentric.compression_depth",
        title="Depth of the compression zone at first yield",
        output=Quantity("x", "mm", "depth in compression; zero when the whole section is in tension"),
        function=compression_depth,
    ),
)
