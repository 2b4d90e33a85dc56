"""Against Lee et al. (2023), who work in kgf and cm."""

import numpy as np
import pytest

from frpcal.capacity import MODELS
from frpcal.core import InputError

KGF = 9.80665
transformed = MODELS["flexure.transformed"]
debonding = MODELS["flexure.debonding"]


@pytest.fixture
def prism(rows):
    def inputs(model, series, **changes):
        row = rows("flexure", series=series)
        return {name: row[name][0] for name in model.required} | changes

    return inputs


@pytest.mark.parametrize(
    ("series", "kgf"), [("RPC1-10", 1603), ("RPC1-20", 2290), ("CFRP1", 1221), ("CFRP2", 1266), ("CFRP3", 1310)]
)
def test_the_transformed_section(rows, prism, series, kgf):
    inputs = prism(transformed, series)
    assert transformed(**inputs) / KGF == pytest.approx(kgf, abs=0.6)  # recomputed independently
    assert transformed(**inputs) == pytest.approx(rows("flexure", series=series)["printed_transformed"][0], rel=0.002)
    assert transformed.governing(**inputs) == "concrete cracks"


@pytest.mark.parametrize(
    ("check", "rpc", "cfrp"),
    [  # Eqs. 4 to 7 and 12 to 15, with moments turned to loads by 4/(30 cm)
        ("crushing", 59_954.3 / 7.5, 58_838.8 / 7.5),
        ("cracking", 12_029.2 / 7.5, 9168.5 / 7.5),
        ("layer_rupture", 29_032.8 / 7.5, 436_870.6 / 7.5),
        ("interface_shear", 37_648.9, 374_748.4),
    ],
)
def test_the_four_checks_of_the_worked_examples(prism, check, rpc, cfrp):
    model = MODELS[f"flexure.{check}"]
    found = [model(**prism(model, series)) / KGF for series in ("RPC1-10", "CFRP1")]
    assert found == pytest.approx([rpc, cfrp], rel=0.002)  # the paper rounds its lengths to 0.01 cm


@pytest.mark.parametrize(
    ("changes", "label"),
    [({"fc": 3}, "concrete crushes"), ({"ft2": 3}, "layer breaks"), ({"tau": 0.1}, "interface shears")],
)
def test_each_check_can_govern(prism, changes, label):
    assert transformed.governing(**prism(transformed, "RPC1-10", **changes)) == label


def test_concrete_above_the_neutral_axis_does_not_crack(prism):
    inputs = prism(transformed, "RPC1-10", h1=30, h2=70)
    assert transformed(**inputs) == MODELS["flexure.layer_rupture"](**inputs) > 0
    with pytest.raises(InputError, match="all in compression"):
        MODELS["flexure.cracking"](**inputs)


def test_the_gains_of_table_5_are_over_the_tested_control_prisms(rows):
    control = rows("flexure", family="control")
    assert control["P"].mean() / KGF == pytest.approx(1189, abs=0.6)
    assert MODELS["flexure.plain"].evaluate(control) / KGF == pytest.approx(53 * 1000 / 6 / 7.5, rel=1e-4)


def test_the_ultimate_stress_method(rows):
    table = rows("flexure", family="CFRP")
    kgf = MODELS["flexure.ultimate_stress"].evaluate(table)[::2] / KGF
    assert kgf == pytest.approx([2436, 4887, 7352], abs=0.5)  # recomputed independently
    assert 100 * (kgf / 1189 - 1) == pytest.approx([104.9, 310.8, 518.2], abs=0.2)  # the last is printed as 618.2


@pytest.mark.parametrize(("series", "modulus"), [("RPC2-10", 4.9e5), ("RPC2-20", 4.0e5)])
def test_the_printed_rpc2_rows_need_different_moduli(rows, prism, series, modulus):
    model = MODELS["flexure.rpc"]
    low, high = model(**prism(model, series, E_rpc=(modulus + np.array([-5e3, 5e3])) * KGF / 100))
    assert low < rows("flexure", series=series)["printed_transformed"][0] < high


def test_the_assumed_rpc_is_rpc1(rows):
    table = rows("flexure", material="RPC1")
    assert MODELS["flexure.rpc"].evaluate(table) == pytest.approx(transformed.evaluate(table))


def test_debonding_leaves_a_nearly_constant_bias(rows):
    table = rows("flexure", family="CFRP")
    ratios = (table["P"] / debonding.evaluate(table)).reshape(3, 2).mean(axis=1)
    assert ratios == pytest.approx([1.42, 1.33, 1.31], abs=0.005)  # recomputed independently
    inputs = {name: table[name] for name in debonding.required}
    assert set(debonding.governing(**inputs)) == {"sheet debonds"}
    assert debonding.caveats(**inputs) == ()


def test_a_short_bond_a_narrow_sheet_and_a_weak_sheet(prism):
    inputs = prism(debonding, "CFRP1")
    effective = np.sqrt(72_569 * 0.3 / np.sqrt(34.029))
    assert debonding(**inputs, Lb=effective / 3) == pytest.approx(debonding(**inputs) / 2)  # sin 30°
    # Half the width: β_w goes from sqrt(1/2) to 1, and the lever arm grows by 1.3 %.
    assert debonding(**inputs | {"bf": 50}) / debonding(**inputs) == pytest.approx(1.013 * np.sqrt(2) / 2, rel=1e-3)
    assert debonding.governing(**inputs | {"ft2": 300}) == "sheet breaks"
    with pytest.raises(InputError, match="bf ≤ b"):
        debonding(**inputs | {"bf": 120})
