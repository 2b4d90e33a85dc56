"""The tutorial's simulated table is what it is said to be, and has the true φ that the tutorial states."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from frpcal.studies import run

DOCS = Path(__file__).parents[2] / "docs"
POWER, SIGMA, TAU, DEPTH = -0.2, 0.12, 0.10, 1200


def simulated_beams():
    rng, series = np.random.default_rng(1), np.repeat(np.arange(30), 5)
    b, fc = rng.integers(15, 46, 30)[series] * 10, rng.integers(25, 61, 30)[series]
    d = (150 * 9 ** (rng.random(150) ** 3)).round(-1).astype(int)  # As in real databases, deep beams are few.
    theta = (d / 300) ** POWER * np.exp(rng.normal(0, TAU, 30)[series] + rng.normal(0, SIGMA, 150))
    shear = (theta * 0.17 * np.sqrt(fc) * b * d / 1000).round(1)
    names = [f"simulated {each + 1}" for each in series]
    return pd.DataFrame({"series": names, "b (mm)": b, "d (mm)": d, "fc (MPa)": fc, "V (kN)": shear})


def test_the_table_is_the_simulated_one():
    pd.testing.assert_frame_equal(pd.read_csv(DOCS / "simulated-beams.csv"), simulated_beams(), check_dtype=False)


def test_the_true_factor_is_as_stated_and_lies_in_the_interval_of_the_automatic_structure(tmp_path):
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8").partition("## When the error trends")[2]
    design = re.search(r"(?s)\[design\].*?(?=\[models)", text)[0].replace("theta", "true_error")
    median, cov = (DEPTH / 300) ** POWER, np.sqrt(np.expm1(SIGMA**2 + TAU**2))
    known = f'[variables]\ntrue_error = {{ dist = "lognormal", median = {median}, cov = {cov} }}'
    (tmp_path / "true.toml").write_text(f"format = 1\n{design.replace('[variables]', known)}", encoding="utf-8")
    true = run(tmp_path / "true.toml")["factors"]["default"]["calibrated"]["values"]["phi"]
    assert true == pytest.approx(float(re.search(r"true φ is (0\.\d\d)", text)[1]), abs=0.006)
    sound, plain = re.findall(r"needs φ = 0\.\d\d \(90 % interval (0\.\d\d) to (0\.\d\d)\)", text)
    assert float(sound[0]) < true < float(sound[1]) < float(plain[0])
