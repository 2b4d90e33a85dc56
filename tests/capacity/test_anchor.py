"""Against Zhu et al. (2021)."""

import numpy as np
import pytest

from frpcal.capacity import MODELS
from frpcal.core import InputError

ANCHOR = {"d": 3, "L": 150, "alpha": 4}
efficiency = MODELS["anchor.efficiency"]
envelope = MODELS["anchor.tsai_wu"]
index = MODELS["anchor.tsai_wu_index"]


def test_efficiency_lubricated_and_dry():
    assert efficiency(beta=[7, 14], **ANCHOR) == pytest.approx([1.010, 1.261], abs=0.0005)  # Eq. 37 by hand


def test_49_thicknesses_give_an_efficiency_of_one_and_not_the_stated_0_9():
    ratio = MODELS["anchor.length_ratio"](efficiency=[1, 0.9], alpha=4, beta=7)
    assert ratio == pytest.approx([49.0, 40.1], abs=0.05)
    assert efficiency(d=1, L=ratio, alpha=4, beta=7) == pytest.approx([1, 0.9])
    assert (ratio[0] * np.array([1.2, 2, 3, 4])).round().tolist() == [59, 98, 147, 196]  # Table 1 has 67 for the first
    with pytest.raises(InputError, match="No length reaches"):
        MODELS["anchor.length_ratio"](efficiency=1, alpha=4, beta=7, k1=2)


def test_margins():
    assert MODELS["anchor.self_locking"](alpha=4, beta=[14, 7, 3]).tolist() == [10, 3, -1]
    slip = MODELS["anchor.slip"]
    assert slip(alpha=4, beta=14, mu=0.72) == pytest.approx(35.754 - 18, abs=0.001)
    assert slip(alpha=4, beta=14, mu=np.tan(np.radians(18))) == pytest.approx(0, abs=1e-12)  # Eq. 5


def test_the_envelope_is_eq_14():
    eta = np.linspace(-1, 0, 21)
    printed = 0.05 * 2400 * (np.sqrt((19 + 20 * eta) ** 2 / 4 + 20 * (1 - eta**2)) + (19 + 20 * eta) / 2)
    assert envelope(p=-120 * eta, Xt=2400) == pytest.approx(printed, abs=1e-9)
    assert envelope(p=[0, 120], Xt=2400) == pytest.approx([2400, 0])
    with pytest.raises(InputError, match="p ≤ Xc"):
        envelope(p=121, Xt=2400)


def test_the_index_is_the_tsai_wu_criterion_with_the_coefficients_of_eq_9():
    rng = np.random.default_rng(0)
    Xt, Xc, s1, s2 = (rng.uniform(*span, 100) for span in ((1500, 3000), (100, 200), (0, 3000), (-100, 0)))
    F1, F11, F22 = 1 / Xt - 1 / Xc, 1 / (Xt * Xc), 1 / Xc**2
    F12 = (1 + F1 * Xc - (F11 + F22) * Xc**2) / (2 * Xc**2)
    expected = F1 * s1 + F11 * s1**2 + F22 * s2**2 + 2 * F12 * s1 * s2
    assert index(sigma=s1, p=-s2, Xt=Xt, Xc=Xc) == pytest.approx(expected)
    assert index(sigma=envelope(p=-s2, Xt=Xt, Xc=Xc), p=-s2, Xt=Xt, Xc=Xc) == pytest.approx(np.ones(100))


def test_the_line_leaves_the_envelope_on_the_unsafe_side():
    linear = MODELS["anchor.tsai_wu_linear"]
    p = np.linspace(0, 96, 50)
    excess = linear(p=p, Xt=2400) / envelope(p=p, Xt=2400) - 1
    assert excess.min() > -1e-4
    assert 0.03 < excess.max() < 0.04
    assert linear.caveats(p=p, Xt=2400) == ()
    assert linear.caveats(p=110, Xt=2400)


@pytest.mark.parametrize(("name", "limit"), [("efficiency", "tsai_wu_linear"), ("efficiency_exact", "tsai_wu")])
def test_at_m_a_the_mean_stresses_lie_on_the_envelope(name, limit):
    anchor = dict(ANCHOR, beta=np.array([7, 14]))
    sigma = 2400 * MODELS[f"anchor.{name}"].evaluate(dict(anchor, Xt=2400, k1=1.2, k2=1.4))
    p = MODELS["anchor.clamping_pressure"](sigma=sigma, **anchor)
    assert MODELS[f"anchor.{limit}"](p=1.4 * p, Xt=2400) == pytest.approx(1.2 * sigma / 2)


def test_the_tests_cannot_confirm_m_a(rows):
    table = rows("anchor")
    assert (table["efficiency"].min(), table["efficiency"].max()) == (0.940, 0.979)
    predicted = MODELS["anchor.strength"].evaluate(table)
    assert (predicted > table["sigma"]).all()
    assert table["surface"][predicted.argmax()] == table["surface"][table["sigma"].argmin()] == "dry"


def test_the_assembly_is_as_strong_as_its_weaker_part():
    assembly, short_and_long = (
        MODELS["anchor.assembly"],
        {"d": 3, "L": [120.34, 300], "alpha": 4, "beta": 7, "Xt": 2400},
    )
    assert assembly(**short_and_long) == pytest.approx([0.9 * 2400, 2400], rel=1e-4)
    assert assembly.governing(**short_and_long).tolist() == ["anchor fails", "free plate breaks"]


def test_wedges_that_do_not_lock_or_clamp():
    assert "not self-locking" in efficiency.caveats(beta=3, **ANCHOR)[0].message
    with pytest.raises(InputError, match="alpha \\+ beta < 90°"):
        efficiency(beta=86, **ANCHOR)
