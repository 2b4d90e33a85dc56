"""The studies of the codes' own equations: `stirrup-beams`, and those that a user points at a table."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from frpcal.capacity import MODELS
from frpcal.studies import run
from frpcal.studies.starters import STARTERS

SAMPLES = 1_000_000


def lognormal(rng, mean, cov):
    sigma = np.sqrt(np.log1p(cov**2))
    return mean * np.exp(sigma * rng.standard_normal(SAMPLES) - sigma**2 / 2)


def concrete_part(depth, fc, bars, modulus):
    rho_n = bars / (300 * depth) * modulus / (4700 * np.sqrt(fc))
    return 0.4 * np.sqrt(fc) * 300 * depth * (np.sqrt(2 * rho_n + rho_n**2) - rho_n)


def simulated_beta(cap, median, scatter):
    """One beam of the study, written out by hand. The live load is integrated out exactly."""
    rng = np.random.default_rng(0)
    theta = median * np.exp(scatter * np.exp(0.165 * rng.standard_normal(SAMPLES)) * rng.standard_normal(SAMPLES))
    bars, depth = 0.008 * 300 * 450, 450 * 0.99 * rng.normal(1, 0.04, SAMPLES)
    modulus = lognormal(rng, 46_800, 0.08)
    concrete = concrete_part(depth, lognormal(rng, 36, 0.12), bars, modulus)
    stirrups = 0.005 * 300 * depth * np.minimum(0.45 * lognormal(rng, 826, 0.05), cap * modulus)
    nominal = concrete_part(450, 30, bars, 45_000) + 0.005 * 300 * 450 * min(0.45 * 700, cap * 45_000)
    resistance = 1.4 / 0.75 * theta * (concrete + stirrups) / nominal
    scale = 0.25 * np.sqrt(6) / np.pi
    live = stats.gumbel_r(1 - np.euler_gamma * scale, scale)
    return stats.norm.isf(live.sf(2 * resistance - rng.normal(1.05, 0.105, SAMPLES)).mean())


def test_a_stirrup_beam_has_the_beta_of_a_simulation_by_hand_with_and_without_the_cap(bundled):
    study = bundled("stirrup-beams")
    one_beam = {"fc_n": [30], "rho_n": [0.008], "rho_v": [0.005], "share": [0.5]}
    study["situations"] |= one_beam | {"grade": study["situations"]["grade"][:1]}
    study["reliability"]["target_cov"] = 0.02
    study["design"]["free"] = []
    del study["design"]["factor_by"], study["critical"], study["sensitivity"]
    results = run(study)
    betas = results["factors"]["combined"]["current"]["betas"]
    assert betas == pytest.approx([simulated_beta(0.004, 1.66, 0.288), simulated_beta(0.05, 1.12, 0.378)], abs=0.03)
    assert betas[0] < 3.5 < 4 < results["problems"]["simple_sum"]["beta"]


#: For each study to start from: its first model, and the range of each input in N, mm and MPa.
TABLES = {
    "frp-shear": (
        "frp_shear.aci440_1r",
        {"b": (150, 450), "d": (150, 900), "fc": (25, 60), "rho": (0.004, 0.02), "Ef": (40e3, 140e3), "a_d": (2.5, 6)},
    ),
    "frp-flexure": (
        "frp_flexure.aci440_1r",
        {"b": (150, 300), "d": (200, 350), "Af": (110, 950), "Ef": (40e3, 70e3), "ffu": (600, 1100), "fc": (25, 60)},
    ),
    "frp-bond": (
        "frp_bond.chen_teng",
        {"b": (140, 200), "bf": (40, 110), "tf": (0.1, 1.4), "Ef": (150e3, 250e3), "Lb": (100, 400), "fc": (20, 60)},
    ),
}


def write_table(path, name, bias=1.2):
    """Simulated tests whose θ has the median `bias`, in 20 series of 6."""
    model, ranges = MODELS[TABLES[name][0]], TABLES[name][1]
    rng = np.random.default_rng(1)
    table = pd.DataFrame({column: rng.uniform(*ends, 120) for column, ends in ranges.items()})
    table["n"] = rng.integers(1, 4, 120)
    error = bias * np.exp(np.repeat(rng.normal(0, 0.05, 20), 6) + rng.normal(0, 0.1, 120))
    predicted = model(**{each.name: table[each.name].to_numpy() for each in model.inputs if not each.coefficient})
    table.assign(result=predicted * error, source=np.repeat(np.arange(20), 6)).to_csv(path, index=False)


@pytest.mark.parametrize("name", STARTERS)
def test_a_study_to_start_from_takes_a_table_and_finds_its_bias(frpcal, tmp_path, monkeypatch, name):
    write_table(tmp_path / "t.csv", name)
    frpcal("new", name, "-o", "sub/s.toml", "--table", "t.csv", "--observed", "result", "--group", "source")
    checked = frpcal("check", "sub/s.toml")
    assert "120 tests in 20 series" in checked.out
    assert "extrapolated" not in checked.out + checked.err

    monkeypatch.chdir(tmp_path / "sub")
    study = tomllib.loads((tmp_path / "sub/s.toml").read_text(encoding="utf-8"))
    first, model = next(iter(study["models"].items()))
    plain = {"use": model["use"]}
    design = {**study["design"], "free": [], "factors": study["design"].get("factors", {"phi": 0.75})}
    results = run(study | {"models": {first: plain}, "calibration": {}, "design": design})
    assert results["models"][first]["theta"]["mean"] == pytest.approx(1.2, rel=0.05)
    assert 3 < results["factors"][first]["current"]["beta_mean"] < 6


def test_a_study_to_start_from_says_what_it_lacks(frpcal):
    assert "frpcal new frp-shear --table FILE" in frpcal("run", "frp-shear").err
    assert frpcal("new", "frp-shear").code == 0
    assert "this is empty" in frpcal("check", "frp-shear.toml").err
    assert "has its equations already" in frpcal("new", "frp-bond", "--formula", "b * d").err
    assert "only a study to start from takes --table" in frpcal("new", "bend", "--table", "t.csv").err


def test_members_in_mpa_beside_a_table_in_gpa_are_refused_with_the_unit_to_use(frpcal, tmp_path):
    write_table(tmp_path / "t.csv", "frp-shear")
    table = pd.read_csv(tmp_path / "t.csv")
    table.assign(Ef=table.Ef / 1000).rename(columns={"Ef": 'E "bar" (GPa)'}).to_csv(tmp_path / "t.csv", index=False)
    options = ("--observed", "result", "--group", "source", "--map", 'Ef=E "bar" (GPa)')
    frpcal("new", "frp-shear", "--table", "t.csv", *options)
    assert "in the units of the table: Ef in GPa" in frpcal("check", "frp-shear.toml").err
