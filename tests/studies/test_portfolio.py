"""A portfolio is of members that each carry one variable load, and `loads` is of one member that carries them all."""

import numpy as np
import pytest

from frpcal.calibration import DesignCheck, calibrate_code
from frpcal.core import InputError
from frpcal.reliability import distribution
from frpcal.studies import run

CODECAL = {"imposed": 0.5, "wind": 0.4, "snow": 0.1}


def study(code="en1990", situations=None, **design):
    return {
        **({"situations": situations} if situations else {}),
        "variables": {"R": {"dist": "lognormal", "mean": 1.2, "cov": 0.15}},
        "design": {"resistance": "R", "code": code, **design},
        "reliability": {"method": "form"},
    }


@pytest.mark.parametrize(
    ("code", "weights", "design"),
    [
        ("en1990", CODECAL, {}),
        ("en1990-6.10ab", CODECAL, {"reference_period": 1}),
        ("asce7", {"live": 0.8, "snow": 0.2}, {"factors": {"phi": 0.8, "gamma_D": 1.2}}),
    ],
)
def test_each_member_has_the_beta_that_it_has_under_its_load_alone(code, weights, design):
    situations = {"share": [0.3, 0.6], "weight": [1, 3]}
    results = run(study(code, situations, portfolio=weights, **design))
    alone = [run(study(code, situations, loads={name: 1}, free=[], **design)) for name in weights]
    expected = np.array([each["factors"]["default"]["current"]["betas"] for each in alone]).T
    current = results["factors"]["default"]["current"]
    assert current["betas"] == pytest.approx(expected.ravel(), abs=1e-3)
    assert current["beta_mean"] == pytest.approx([0.25, 0.75] @ expected @ list(weights.values()), abs=1e-3)
    codes = {each["code"] for each in results["warnings"]} - {"beta_spread"}
    assert codes <= {warning["code"] for each in alone for warning in each["warnings"]}
    again = run(results["provenance"]["study"])
    assert again["factors"]["default"]["current"]["betas"] == pytest.approx(current["betas"])


def test_the_report_says_which_of_the_two_was_calculated():
    apart, together = (
        run({**study(**{key: CODECAL}), "reliability": {"target_cov": 0.03}}) for key in ("portfolio", "loads")
    )
    gammas = [each["factors"]["default"]["calibrated"]["values"]["gamma_M"] for each in (apart, together)]
    assert gammas == pytest.approx([1.33, 1.20], abs=0.01)
    assert "Each member carries one variable load" in " ".join(repr(apart).split())
    assert "Every member carries all the variable loads" in " ".join(repr(together).split())


def test_python_gives_the_same_portfolio():
    means = [1.2, 1.3]
    variables = {"R": distribution("lognormal", mean=means, cov=0.15)}
    check = DesignCheck.from_code(
        "en1990", resistance="R", variables=variables, situations={"share": [0.3, 0.6]}, portfolio=CODECAL
    )
    made = study(situations={"member": [{"share": 0.3, "m": 1.2}, {"share": 0.6, "m": 1.3}]}, portfolio=CODECAL)
    made["variables"]["R"]["mean"] = "m"
    expected = run(made)["factors"]["default"]["calibrated"]["values"]
    assert calibrate_code(None, check, method="form").calibrated.values == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"portfolio": {"imposed": 5, "wind": 4}}, "the weights sum to 9"),
        ({"portfolio": {"live": 1}}, "has no variable load 'live'"),
        ({"portfolio": CODECAL, "loads": CODECAL}, "portfolio"),
    ],
)
def test_a_portfolio_that_makes_no_sense_is_refused(design, words):
    with pytest.raises(InputError, match=words):
        run(study(**design))
