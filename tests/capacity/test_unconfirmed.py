"""A model that could not be confirmed in a source says so once, however it is used."""

import pytest

from frpcal.capacity import MODELS
from frpcal.core.caveats import MODERATE
from frpcal.studies import check, run
from frpcal.studies.cli.listing import listing

NAME = "frp_shear.aci440_11"
CALL = f"{NAME}(b = 200, d, fc = 40, rho = 0.01, Ef = 60000)"
WARNING = f"Warning: “{MODELS[NAME].title}” is unconfirmed"
MEMBER = {
    "variables": {"d": 300, "S": {"dist": "normal", "mean": 15_000, "cov": 0.2}},
    "limit_state": {"g": "100 * d - S"},
    "reliability": {"method": "form"},
}
ROUTES = {
    "limit state": {"limit_state": {"g": f"{CALL} - S"}},
    "system": {"limit_state": {"series": {"one": "100 * d - S", "two": f"{CALL} - S"}}},
    "named formula": {"formulas": {"Vc": CALL}, "limit_state": {"g": "Vc - S"}},
    "size": {"design": {"size": f"{CALL} / phi", "factors": {"phi": 0.75}}, "limit_state": {"g": "z - S"}},
    "parameter": {"variables": {"d": 300, "S": {"dist": "normal", "mean": f"{CALL} / 2", "cov": 0.2}}},
    "critical value": {"critical": {"depth": {"input": "d", "range": [100, 900], "beta": 3, "g": f"{CALL} - S"}}},
    "sensitivity": {"sensitivity": {"output": f"{CALL} / S"}},
}


def test_exactly_the_recalled_equations_are_unconfirmed():
    recalled = {name.removeprefix("frp_shear.") for name, model in MODELS.items() if model.unconfirmed}
    assert recalled == {"aci440_11", "csa_s806", "stirrups_aci440_1r", "stirrups_aci440_11"}


def test_from_python():
    (caveat,) = MODELS[NAME].caveats(b=200, d=300, fc=40, rho=0.01, Ef=60_000)
    assert (caveat.code, caveat.risk) == ("model_unconfirmed", MODERATE)


@pytest.mark.parametrize("route", ROUTES)
def test_in_any_formula_of_a_study(route):
    assert check(MEMBER | ROUTES[route]).count(WARNING) == 1


@pytest.mark.parametrize("model", [{"use": NAME}, {"formula": f"1.1 * {CALL}"}])
def test_as_the_model_of_a_study(model, tmp_path):
    path = tmp_path / "beams.csv"
    path.write_text("b,d,fc,rho,Ef,V\n" + "".join(f"200,300,40,0.01,60000,{V}\n" for V in (41e3, 52e3, 47e3, 45e3)))
    study = {"data": {"file": str(path), "observed": "V"}, "models": {"aci": model}}
    assert check(study).count(WARNING) == 1


def test_in_the_results():
    warnings = [each for each in run(MEMBER | ROUTES["limit state"])["warnings"] if NAME in each["message"]]
    assert [(each["code"], each["risk"]) for each in warnings] == [("model_unconfirmed", MODERATE)]


def test_a_confirmed_model_and_a_mention_in_prose_are_not_warned_of():
    g = f"{CALL.replace('aci440_11', 'aci440_1r')} - S"
    assert "unconfirmed" not in check(MEMBER | {"description": f"Unlike {CALL}.", "limit_state": {"g": g}})


@pytest.mark.parametrize("what", [None, "models", NAME])
def test_in_the_list(what):
    assert sum(line.startswith(WARNING) for _, line in listing(what)) == 1
