"""Against Xia et al. (2022), and against direct searches that use none of its closed forms."""

import numpy as np
import pytest

from frpcal.capacity import MODELS
from frpcal.core import InputError

TENDON = {"r": 5, "f": 2200, "E": 160_000}
retention = MODELS["cable.retention"]
hexagonal = MODELS["cable.hexagonal"]


def test_retention_at_the_tested_radii():
    # Eq. 7, recomputed independently. Table 6 prints 75.98, 81.89, 85.48 and 87.91.
    assert 100 * retention(R=[1500, 2000, 2500, 3000], **TENDON) == pytest.approx(
        [76.36, 82.07, 85.58, 87.95], abs=0.005
    )


@pytest.mark.parametrize("R", [600, 1500, 3000, 20_000])
def test_retention_is_the_peak_of_eq_4(R):
    y = np.cos(np.linspace(0, np.pi / 2, 100_001))
    broken = (np.arccos(y) - y * np.sqrt(1 - y**2)) / np.pi
    assert retention(R=R, **TENDON) == pytest.approx((1 - 160_000 * 5 * y / (R * 2200) - broken).max(), abs=1e-8)


def test_the_first_fibre_breaks_before_the_peak():
    first = MODELS["cable.first_rupture"]
    assert first(R=1500, **TENDON) == pytest.approx(1 - 8 / 33)
    R = np.geomspace(730, 1e5, 50)
    assert (first(R=R, **TENDON) < retention(R=R, **TENDON)).all()


@pytest.mark.parametrize(("name", "least"), [("first_rupture", 153), ("retention", 120)])
def test_the_least_ratios_of_section_4_2(name, least):
    model, worst = MODELS[f"cable.{name}"], {"r": 1, "f": 2100, "E": 160_000}
    assert model(R=least, **worst) >= 0.5
    with pytest.raises(InputError, match=rf"needs E·r/\(f·R\) ≤ .*R = {least - 1} mm"):
        model(R=least - 1, **worst)


def test_test_over_prediction(rows):
    # Recomputed independently; the paper prints 0.970 and 0.051, then 0.981 and 0.030.
    table = rows("cable", kind="bent")
    ratio = table["F"] / MODELS["cable.capacity"].evaluate(table)
    for kept, expected in ((ratio, (0.967, 0.052)), (ratio[table["specimen"] != "BF-R1.5-B"], (0.978, 0.031))):
        assert (kept.mean(), kept.std(ddof=1) / kept.mean()) == pytest.approx(expected, abs=0.0005)
    assert np.corrcoef(table["R"], ratio)[0, 1] > 0
    assert retention.caveats(**{name: table[name] for name in retention.required}) == ()


def test_the_straight_tests_reach_95_per_cent(rows):
    table = rows("cable", kind="straight")  # section 3.1
    assert (table["F"] / MODELS["cable.straight"].evaluate(table)).mean() == pytest.approx(0.95, abs=0.001)


def test_the_critical_ratio_inverts_eq_7():
    critical = MODELS["cable.critical_ratio"]
    assert critical(retention=0.8, f=2200, E=160_000) == pytest.approx(357, abs=0.5)
    wanted = np.linspace(0.501, 0.999, 200)
    found = critical(retention=wanted, f=2200, E=160_000)
    assert retention(R=5 * found, **TENDON) == pytest.approx(wanted, abs=1e-10)


def test_beyond_the_tests_is_flagged():
    (caveat,) = retention.caveats(R=4510, **TENDON)
    assert "300 ≤ R/r ≤ 600" in caveat.message


@pytest.mark.parametrize("R", [580, 700, 1500])
def test_the_layered_cable_equals_eq_10_taken_over_every_layer(R):
    sides = np.array([1, 2, 5, 30, 44, 60, 200, 400])
    expected, modes = [], []
    for n1 in sides:
        layers = np.r_[n1 : 2 * n1, 2 * n1 - 2 : n1 - 1 : -1]
        loads = layers[::-1].cumsum()[::-1] * MODELS["cable.capacity"](n=1, R=R + 10 * np.arange(len(layers)), **TENDON)
        expected.append(loads.max())
        modes.append("mode 2" if loads.argmax() else "mode 1")
    assert hexagonal(n1=sides, R=R, **TENDON) == pytest.approx(expected, rel=1e-12)
    assert [label[:6] for label in hexagonal.governing(n1=sides, R=R, **TENDON)] == modes
    assert set(modes) == {"mode 1", "mode 2"}


@pytest.mark.parametrize(("R", "printed_layers"), [(700, 87), (1000, 149), (1500, 352), (2000, 603)])
def test_the_mode_changes_near_the_size_in_table_1(R, printed_layers):
    # The table's cables are not all regular hexagons, and it does not state their material.
    sides = np.arange(1, 400)
    first = sides[np.char.startswith(hexagonal.governing(n1=sides, R=R, **TENDON), "mode 2")][0]
    assert 2 * first - 1 == pytest.approx(printed_layers, rel=0.05)


def test_a_fraction_of_a_tendon_is_refused():
    with pytest.raises(InputError, match="n whole and ≥ 1"):
        MODELS["cable.capacity"](n=[1, 2.5, 3], R=2000, **TENDON)
