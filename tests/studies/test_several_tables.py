"""A model with a table of its own."""

import hashlib

import numpy as np
import pytest

from frpcal.core import InputError
from frpcal.studies import check, run

X = np.linspace(1, 3, 24)


def table(path, bias, seed):
    """Two such tables have the same columns and rows, so that only their numbers tell them apart."""
    y = (bias * X * np.random.default_rng(seed).lognormal(0, 0.1, len(X))).round(4)
    path.parent.mkdir(exist_ok=True)
    path.write_text("x,y,lab,site\n" + "".join(f"{X[i]},{y[i]},L{i % 4},S{i % 3}\n" for i in range(len(X))))
    return {"file": str(path), "observed": "y", "group": "lab"}, y


@pytest.fixture
def tables(tmp_path):
    return table(tmp_path / "a" / "tests.csv", 1.0, 1), table(tmp_path / "b" / "tests.csv", 2.0, 2)


def test_each_model_is_fitted_to_its_own_table(tables):
    (first, y_first), (second, y_second) = tables
    second |= {"where": "x < 2.5", "other_groups": ["site"]}
    models = {"a": {"formula": "x"}, "b": {"formula": "x", "data": second}, "c": {"formula": "x^1.1", "data": second}}
    results = run({"data": first, "models": models})
    assert results["models"]["a"]["theta"]["mean"] == pytest.approx(np.mean(y_first / X))
    assert results["models"]["b"]["theta"]["mean"] == pytest.approx(np.mean((y_second / X)[X < 2.5]))
    ranked = [(each["by"], sorted(each["models"])) for each in results["rankings"]]
    assert ranked == [("lab", ["a"]), ("lab", ["b", "c"]), ("site", ["b", "c"])]
    assert "data" not in results["models"]["a"] and results["models"]["b"]["data"]["rows"] == len(X)


def test_the_report_and_the_checksums_cover_each_table(tmp_path, tables, frpcal):
    text = "".join(
        f'[models.{name}]\nformula = "x"\ndata = {{ file = "{name}/tests.csv", observed = "y" }}\n' for name in "ab"
    )
    (tmp_path / "two.toml").write_text(text)
    assert check(tmp_path / "two.toml").count("Table tests.csv: 24 rows") == 2
    results = frpcal("run", "two.toml", "-o", "out", "--json").results
    files = {hashlib.sha256((tmp_path / name / "tests.csv").read_bytes()).hexdigest() for name in "ab"}
    assert files < set(results["provenance"]["checksums"].values())
    assert [list(each["models"]) for each in results["rankings"]] == [["a"], ["b"]]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "The tests of “a”" in page and "The tests of “b”" in page and page.count("What the tests cover") == 2


def test_faults_are_placed_at_the_models_own_keys(tables):
    (first, _), (second, _) = tables
    own = {"formula": "x", "data": second}
    with pytest.raises(InputError, match=r"models\.b\.data\.group"):
        check({"models": {"b": {"formula": "x", "data": second | {"group": "nobody"}}}})
    with pytest.raises(InputError, match="the model a has no tests"):
        check({"models": {"a": {"formula": "x"}, "b": own}})
    with pytest.raises(InputError, match=r"no model uses \[data\]"):
        check({"data": first, "models": {"b": own}})
    both = {"data": first, "formulas": {"x": "x * 1.1"}, "models": {"a": {"formula": "x"}, "b": own}}
    assert "replaces that column in each of" in check(both)
