"""Against a fibre analysis that shares no code or method with the model, hand calculations, and Deng et al."""

import numpy as np
import pytest

from frpcal.capacity import MODELS
from frpcal.core import InputError

yield_load = MODELS["eccentric.yield_load"]
DEFAULTS = {each.name: each.default for each in MODELS["eccentric.yield_load"].inputs if each.default is not None}


@pytest.fixture
def member(rows):
    def inputs(specimen, **changes):
        row = rows("eccentric-tension", specimen=specimen)
        return DEFAULTS | {name: row[name][0] for name in yield_load.required} | changes

    return inputs


def fibres(m):
    """Position, area, modulus and stress limits of every fibre: strips of concrete and of steel, and the bars."""
    edges = np.unique(np.outer([-1, 1], [*np.linspace(0, m["h"] / 2, 400), m["h1"] / 2, m["h1"] / 2 - m["tf"]]))
    z, thickness = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    steel = thickness * np.select([abs(z) > m["h1"] / 2, abs(z) > m["h1"] / 2 - m["tf"]], [0, m["b1"]], m["tw"])
    bars, bar_area = np.array([-1, 1]) * (m["h"] / 2 - m["cover"]), 2 * np.pi * m["ds"] ** 2 / 4
    groups = [
        (z, m["b"] * thickness - steel, m["Ec"], -m["fc"], 0),
        (bars, -bar_area, m["Ec"], -m["fc"], 0),
        (z, steel, m["Ea"], -m["fa"], m["fa"]),
        (bars, bar_area, m["Es"], -m["fy"], m["fy"]),
    ]
    return np.hstack([np.broadcast_arrays(*group) for group in groups])


def uncracked(m, force, at, bonded):
    """The concrete stress as a function of z under one force, by the stiffness matrix of the fibres."""
    z, area, modulus, _, _ = fibres(m)
    duct = m["tendons"] * np.pi * m["duct"] ** 2 / 4
    tendon = bonded * m["tendons"] * np.pi * m["dp"] ** 2 / 4
    # Two points at ± a quarter of the diameter have the area and the inertia of a circle.
    z = np.r_[z, m["ep"] - m["duct"] / 4, m["ep"] + m["duct"] / 4, m["ep"]]
    stiffness = np.r_[area * modulus, -duct * m["Ec"] / 2, -duct * m["Ec"] / 2, tendon * m["Ep"]]
    basis = np.array([np.ones_like(z), z])
    strain, curvature = np.linalg.solve((basis * stiffness) @ basis.T, [force, force * at])
    return lambda where: m["Ec"] * (strain + curvature * where)


def prestress(m):
    """The concrete stress from the prestress, and the tendons' force at zero strain of the section."""
    area, stress = m["tendons"] * np.pi * m["dp"] ** 2 / 4, m["prestress"] * m["fpk"] * (1 - m["loss"])
    concrete = uncracked(m, -stress * area, m["ep"], bonded=False)
    return concrete, area * (stress - m["Ep"] * concrete(m["ep"]) / m["Ec"])


def fibre_yield(m):
    """Bisect on the load, finding the strains under each load by minimising the potential energy."""
    from scipy.optimize import minimize

    z, area, modulus, least, most = fibres(m)
    _, tendon_force = prestress(m)
    tendon_stiffness = m["tendons"] * np.pi * m["dp"] ** 2 / 4 * m["Ep"]
    yield_strain, arm = m["fy"] / m["Es"], m["h"] / 2 - m["cover"]
    scale = 1e5 * yield_strain

    def shape(at):  # the strain at a level, for unit yield strains at the two layers of bars
        return yield_strain * np.array([1 - at / arm, 1 + at / arm]) / 2

    def energy(u, load):
        strain, tendon_strain = u @ shape(z), u @ shape(m["ep"])
        stress = np.clip(modulus * strain, least, most)
        stored = area @ (stress * (strain - stress / (2 * modulus)))
        stored += (tendon_force + tendon_stiffness * tendon_strain / 2) * tendon_strain
        pull = shape(z) @ (area * stress) + shape(m["ep"]) * (tendon_force + tendon_stiffness * tendon_strain)
        return (stored - load * u @ shape(m["e"])) / scale, (pull - load * shape(m["e"])) / scale

    low, high, u = 0.0, 4e6, np.zeros(2)
    for _ in range(24):
        load = (low + high) / 2
        trial = minimize(
            energy, u, (load,), "L-BFGS-B", jac=True, bounds=[(-5, 5)] * 2, options={"ftol": 1e-15, "gtol": 1e-9}
        ).x
        low, high, u = (load, high, trial) if trial.max() < 1 else (low, load, u)
    return low, u


@pytest.mark.parametrize(
    "specimen", ["ZL", *(f"{kind}{n}" for kind in ("XPL", "DPL") for n in ("", "-1", "-2", "-3", "-4"))]
)
def test_each_member_equals_the_fibre_analysis(member, specimen):
    assert yield_load(**member(specimen)) == pytest.approx(fibre_yield(member(specimen))[0], rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "case"),
    [
        ({"e": 20}, "small eccentricity, neutral axis inside the section"),
        ({"e": 12}, "small eccentricity, neutral axis outside the section"),
        ({"e": 0, "prestress": 0.6}, "small eccentricity, neutral axis inside the section"),  # the far bars yield first
        ({"e": 80}, "large eccentricity, neutral axis outside the steel"),
        ({"e": 400, "ds": 16, "fc": 20}, "large eccentricity, neutral axis outside the steel"),  # plastic concrete
        ({"e": 200, "h1": 140, "b1": 100}, "large eccentricity, neutral axis inside the steel"),
    ],
)
def test_each_case_equals_the_fibre_analysis(member, changes, case):
    m = member("XPL-1", **changes)
    load, strains = fibre_yield(m)
    # The model does not deduct the concrete that the steel section displaces; the fibres do.
    tolerance = 1e-2 if "inside the steel" in case else 1e-4
    assert yield_load(**m) == pytest.approx(load, rel=tolerance)
    assert yield_load.governing(**m) == case
    depth = 30 - 140 * strains.min() / np.ptp(strains)
    assert MODELS["eccentric.compression_depth"](**m) == pytest.approx(max(depth, 0), abs=200 * tolerance)


def test_random_sections_equal_the_fibre_analysis(member):
    rng = np.random.default_rng(5)
    spans = {
        "b": (150, 300),
        "h": (180, 350),
        "ds": (6, 16),
        "fc": (25, 60),
        "fy": (300, 550),
        "fa": (235, 460),
        "cover": (20, 45),
    }
    spans |= {"prestress": (0, 0.6), "ep": (0, 70), "loss": (0, 0.3)}
    for _ in range(20):
        m = member("XPL-1", e=rng.exponential(60), **{name: rng.uniform(*span) for name, span in spans.items()})
        assert yield_load(**m) == pytest.approx(fibre_yield(m)[0], rel=2e-3)


def test_an_axial_member_yields_all_its_steel(member):
    assert yield_load(**member("ZL")) == pytest.approx(828 * 347 + 4 * np.pi * 9 * 495)


@pytest.mark.parametrize(("specimen", "kN"), [("XPL", 235), ("XPL-1", 343), ("DPL", 136), ("DPL-1", 198)])
def test_an_earlier_plane_section_analysis(member, specimen, kN):
    # Computed independently with the same cover, loss and steel grade.
    assert yield_load(**member(specimen)) == pytest.approx(1000 * kN, rel=0.005)


def test_no_assumed_value_brings_dpl_near_table_6(member):
    grid = {"cover": np.linspace(15, 50, 8)[:, None], "fa": np.array([347, 458])}
    assert yield_load(**member("DPL", **grid)).max() < 0.65 * 253_000


@pytest.mark.parametrize("specimen", ["XPL", "XPL-2", "DPL-3", "DPL-4"])
def test_prestress_decompression_and_cracking_equal_the_fibre_analysis(member, specimen):
    m = member(specimen, ft=2.83)
    concrete, tendon_force = prestress(m)
    rate = uncracked(m, 1, m["e"], bonded=True)(100)
    assert MODELS["eccentric.tendon_force"].evaluate(m) == pytest.approx(tendon_force, rel=1e-5)
    assert MODELS["eccentric.decompression"].evaluate(m) == pytest.approx(-concrete(100) / rate, rel=1e-5)
    assert MODELS["eccentric.cracking"].evaluate(m) == pytest.approx((2.83 - concrete(100)) / rate, rel=1e-5)


def test_the_far_face_cracks_first_under_a_central_load(member):
    m = member("XPL-2", e=0, ft=2.83)
    expected = (2.83 - prestress(m)[0](-100)) / uncracked(m, 1, 0, bonded=True)(-100)
    del m["fc"], m["fy"], m["fa"]
    assert MODELS["eccentric.cracking"](**m) == pytest.approx(expected, rel=1e-5)
    with pytest.raises(InputError, match="prestress alone does not crack"):
        MODELS["eccentric.cracking"](**m | {"ft": 0.5})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prestress": 0.95, "loss": 0}, "a tendon breaks"),
        ({"e": 1000, "dp": 25}, "the concrete crushes"),
        ({"cover": 100}, "cover < h/2"),
        ({"ep": 95}, "ducts inside the concrete"),
        ({"tendons": 0}, "tendons ≥ 1"),
        ({"prestress": 40}, "prestress ≥ 0 and < 1"),
    ],
)
def test_refusals(member, changes, message):
    with pytest.raises(InputError, match=message):
        yield_load(**member("DPL-1", **changes))


def test_the_solution_is_smooth_enough_for_finite_differences(member):
    steps = np.array([1e-2, 1e-4, 1e-6])
    slopes = (yield_load(**member("XPL-1", fy=495 + steps)) - yield_load(**member("XPL-1", fy=495 - steps))) / steps
    assert slopes == pytest.approx(slopes[0], rel=1e-5)


def test_the_assumed_inputs_are_marked():
    assumed = {each.name: each.default for each in yield_load.inputs if each.assumed}
    assert assumed == {"cover": 30, "loss": 0.1, "fa": 347, "fpk": 1910}
