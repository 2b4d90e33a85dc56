"""Against Table A1 of Imjai et al. (2020)."""

import numpy as np
import pytest

from frpcal.capacity import MODELS


@pytest.mark.parametrize(
    ("name", "column", "exceptions"),
    [
        ("nakamura_higai", "printed_eq1", {54: 2}),
        ("ishihara", "printed_eq2", {54: 2}),
        ("jsce", "printed_eq3_a050", {46: -23, 47: -23}),  # printed without the cap at fu
        ("jsce_mean", "printed_eq3_a092", {54: 2}),
        ("lee", "printed_eq4", {}),
        ("imjai_opt", "printed_eq5_opt", {35: 14, 54: 2}),
    ],
)
def test_each_row_equals_the_printed_column(rows, name, column, exceptions):
    table = rows("bend")
    difference = MODELS[f"bend.{name}"].evaluate(table) - table[column]
    # The table rounds its results to 1 MPa and its dimensions to three figures.
    differs = ~(np.abs(difference) <= np.maximum(1.5, 0.002 * table[column]))
    assert dict(zip(table["no"][differs], difference[differs].round(), strict=True)) == exceptions


@pytest.mark.parametrize(
    ("name", "mean", "std"),
    [  # recomputed independently from the rows of Table A1
        ("jsce", 0.992, 0.250),
        ("nakamura_higai", 1.676, 0.470),
        ("ishihara", 1.340, 0.345),
        ("jsce_mean", 1.272, 0.316),
        ("lee", 1.067, 0.281),
        ("imjai", 0.996, 0.272),
    ],
)
def test_prediction_over_experiment(rows, name, mean, std):
    table = rows("bend")
    model = MODELS[f"bend.{name}"]
    ratio = model.evaluate(table) / table["fb"]
    assert (ratio.mean(), ratio.std(ddof=1)) == pytest.approx((mean, std), abs=0.0005)
    assert model.caveats(**{key: table[key] for key in model.required}) == ()


def test_the_jsce_rule_is_no_95_per_cent_bound(rows):
    table = rows("bend")
    assert (MODELS["bend.jsce"].evaluate(table) > table["fb"]).sum() == 41


def test_a_strip_uses_its_thickness_for_xi():
    # By hand: q = 3/9 for the strip, so k = 1/sqrt(1 + 1/3 + 2.5²).
    strip, bar = MODELS["bend.imjai_strip"](d=3, r=9, fu=720, strip=[1, 0])
    assert strip == pytest.approx(261.46, abs=0.01)
    assert bar == MODELS["bend.imjai"](d=3, r=9, fu=720)


@pytest.mark.parametrize("name", [name for name in MODELS if name.startswith("bend.")])
def test_strength_rises_with_the_radius_up_to_that_of_the_straight_bar(name):
    strength = MODELS[name].evaluate({"d": 10, "dfi": 10, "strip": 1, "fu": 1000, "r": np.geomspace(1, 1e8, 200)})
    assert (np.diff(strength) >= 0).all()
    assert strength[0] > 0
    assert 999.9 < strength[-1] <= 1000
