"""A wrong study gets exit 2 and one message, with its place and the remedy."""

import json
from pathlib import Path

import jsonschema
import pytest

from frpcal import studies
from frpcal.studies.bundled import STUDIES
from frpcal.studies.schema import json_schema

STUDY = """\
format = 1
title = "Bügel, 50 °C"

[data]
file = "tests.csv"
observed = "fb"
group = "series"

[models.jsce]
use = "bend.jsce"

[situations]
share = [0.25, 0.75]

[variables]
D = { dist = "normal", mean = 1.05, cov = 0.10 }
L = { dist = "gumbel", mean = 1.0, cov = 0.25 }

[design]
target_beta = 3.5
factors = { phi = 0.75 }
free = ["phi"]
size = "(1.2 + 0.4 * share) / phi"

[limit_state]
g = "z * theta - (1 - share) * D - share * L"
"""
CRITICAL = '[critical.x]\ninput = "k"\nrange = [1, 9]\nbeta = 3\ng = "k * theta - L"\n'


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("target_beta", "target_bta", ["line 20, design.target_bta", "Did you mean 'target_beta'"]),
        ("observed", "obsrved", ["line 6", "Did you mean 'observed'"]),
        ("[design]", "[desing]", ["line 19", "Did you mean 'design'"]),
        ("[limit_state]", 'method = "form"\n[limit_state]', ["belongs under [reliability]"]),
        ("bend.jsce", "bend.jcse", ["line 10, models.jsce.use", "Did you mean 'bend.jsce'"]),
        ("cov = 0.10", "cov = -0.10", ["line 16, variables.D.cov"]),
        ("cov = 0.10", "cv = 0.10", ["line 16, variables.D", "cov"]),
        ("cov = 0.10", "cov = nan", ["line 16, variables.D.cov", "finite"]),
        ("cov = 0.10", "cov = true", ["line 16, variables.D.cov", "a number"]),
        ("cov = 0.10", 'cov = "0.1 * theta"', ["line 16", "not on 'theta'"]),
        ("cov = 0.10", 'cov = "0.1 * D"', ["line 16", "circle: D depends on D"]),
        ('"gumbel"', '"gumble"', ["line 17", "Did you mean 'gumbel'"]),
        ('"gumbel"', '"gumbel_maxima"', ["gumbel for maxima"]),
        ('"normal"', '"truncnorm"', ["lower or upper"]),
        ('"normal", mean', '"lognormal", mu', ["log_mean"]),
        ('group = "series"', "censored = true\n" + CRITICAL, ["critical.x", "no test of jsce failed"]),
        ('dist = "gumbel"', 'dsit = "gumbel"', ["line 17", "'dist' is missing", "'dsit'"]),
        ("3.5", '"3.5"', ["line 20", "without quotes"]),
        ("3.5", "3,5", ["line 20", "with a point"]),
        ('"fb"', "“fb”", ["line 6", "straight quotes"]),
        ('"fb"', '"fbb"', ["line 6, data.observed", "Did you mean 'fb'"]),
        ("tests.csv", "test.csv", ["line 5, data.file", "no file"]),
        ("tests.csv", "data\\tests.csv", ["line 5", "with /"]),
        ('use = "bend.jsce"', 'formula = "0.5 * fuu"', ["line 10, models.jsce.formula", "Did you mean 'fu'"]),
        ('use = "bend.jsce"', 'formula = "9^9^9^9"', ["line 10", "too large"]),
        ('use = "bend.jsce"', 'formula = "0.9 * fb"', ["line 9", "uses the test result"]),
        ('use = "bend.jsce"', 'use = "bend.jsce"\nformula = "fu"', ["line 9", "both given"]),
        ('use = "bend.jsce"', 'use = "bend.jsce"\nrefit = ["slop"]', ["line 11", "Did you mean 'slope'"]),
        ('use = "bend.jsce"', 'formula = "r * fu"\n[formulas]\nr = "2 * d"', ["line 12", "both a column"]),
        ("[design]", '[formulas]\na = "b"\nb = "a"\n[design]', ["circle: a uses b uses a"]),
        ("share * L", "share * Q", ["line 26, limit_state.g", "unknown name 'Q'"]),
        ("z * theta", "z", ["line 25", "does not use theta"]),
        ("z * theta", "theta", ["line 25", "does not use z"]),
        ("/ phi", "* D / phi", ["line 23, design.size", "cannot depend on 'D'"]),
        ('["phi"]', '["fi"]', ["line 22, design.free"]),
        ("L = {", "share = 1\nL = {", ["line 17", "already taken by situations"]),
        ("0.75]", "0.75]\nweight = [1]", ["line 14", "each of the 2 situations"]),
        ("0.75]", "0.75]\n" + "".join(f"a{i} = [1, 2, 3, 4]\n" for i in range(30)), ["situations is past the limit"]),
        ("format = 1", "format = 2", ["line 1", "Upgrade"]),
        ("[design]", "[reliability]\nmax_samples = 1e15\n[design]", ["line 20", "10000000000"]),
        ("[design]", '[reliability]\nmethod = "from"\n[design]', ["Did you mean 'form'"]),
        ("[design]", '[correlation]\npairs = [["D", "l", 0.3]]\n[design]', ["line 20", "Did you mean 'L'"]),
        ("[design]", CRITICAL.replace("k *", "2 *") + "[design]", ["critical.x.input", "does not depend on 'k'"]),
        ("[design]", CRITICAL + 'compare = ["jcse"]\n[design]', ["critical.x.compare", "Did you mean 'jsce'"]),
        ("[design]", "x = " + "[" * 5000 + "]" * 5000 + "\n[design]", ["nested too deeply"]),
        ("[design]", "#" * 1_100_000 + "\n[design]", ["bytes is past the limit"]),
        ("phi = 0.75", "phi = 0.75, Phi = 0.55", ["line 21", "nothing uses the factor 'Phi'", "Did you mean 'phi'"]),
        ("0.75]", "0.75]\nweights = [3, 1]", ["line 14", "Did you mean 'weight'"]),
        ("share * L", "share * L < 0", ["line 26", "is a condition"]),
        ("0.25, 0.75", '"low", "high"', ["only names the situations"]),
        (STUDY, "", ["nothing to run"]),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_mistakes(frpcal, bend_table, tmp_path, old, new, parts):
    (tmp_path / "s.toml").write_text(STUDY.replace(old, new, 1), encoding="utf-8")
    done = frpcal("run", "s.toml")
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert [part for part in ("s.toml", *parts) if part not in done.err] == [], done.err
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_study_as_windows_editors_save_it(frpcal, bend_table, tmp_path, encoding, line_end):
    text = STUDY.partition("[situations]")[0]
    (tmp_path / "s.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    results = studies.run(tmp_path / "s.toml")
    assert (results["title"], results["models"]["jsce"]["n"]) == ("Bügel, 50 °C", 80)


def test_the_shipped_json_schema_is_current():
    """To update it: frpcal schema > studies/study.schema.json"""
    shipped = json.loads((Path(studies.__file__).parent / "study.schema.json").read_text(encoding="utf-8"))
    assert shipped == json.loads(json_schema())


@pytest.mark.parametrize("name", STUDIES)
def test_the_json_schema_accepts_each_bundled_study_and_refuses_an_unknown_key(bundled, name):
    schema = json.loads(json_schema())
    jsonschema.validate(bundled(name), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(bundled(name) | {"desing": {}}, schema)
