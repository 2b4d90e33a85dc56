"""The layout holds: imports point one way, names are unique, and what is public is described."""

import ast
import inspect
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "studies": {"calibration", "reliability", "capacity", "datasets", "core"},
    "calibration": {"reliability", "core"},
    "reliability": {"core"},
    "capacity": {"core"},
    "datasets": {"core"},
    "core": set(),
}


def folders_imported_by(path):
    package = path.relative_to(ROOT).parent.parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level > len(package):
            yield from [node.module.partition(".")[0]] if node.module else (each.name for each in node.names)
        elif isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
            names = [node.module] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]
            yield from (f"{name} (absolutely)" for name in names if name.partition(".")[0] in {"frpcal", *MAY_IMPORT})


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_down_the_layers(folder):
    imported = {(each, path.name) for path in (ROOT / folder).rglob("*.py") for each in folders_imported_by(path)}
    assert {pair for pair in imported if pair[0] not in {folder, *MAY_IMPORT[folder]}} == set()
    assert bool(imported) == bool(MAY_IMPORT[folder])


def test_every_package_is_installed_under_frpcal():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    assert "packages" not in settings, "a list of packages would stop setuptools from finding new ones"
    assert settings["package-dir"] == {f"frpcal.{folder}": folder for folder in MAY_IMPORT}


SOURCE = sorted(path for folder in MAY_IMPORT for path in (ROOT / folder).rglob("*.py"))


def libraries_imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
            names = [node.module] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]
            yield from {name.partition(".")[0] for name in names} - sys.stdlib_module_names


def test_every_library_that_is_imported_is_declared_with_a_lowest_version():
    def normalised(name):
        return re.sub(r"[-_.]+", "-", name).lower()

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    assert [each for each in requirements if ">=" not in each] == []
    # The extra in dask[distributed] is a package of that name.
    declared = {normalised(name) for each in requirements for name in re.findall(r"[\w.-]+", each.partition(">=")[0])}
    providers = packages_distributions()
    imported = {library for path in SOURCE for library in libraries_imported_by(path)}
    assert {each for each in imported if declared.isdisjoint(map(normalised, providers.get(each, [each])))} == set()


@pytest.mark.skipif(not ((ROOT / ".git").exists() and shutil.which("git")), reason="this is not a checkout")
def test_a_checkout_on_windows_has_the_same_bytes():
    for name in ("datasets/data/bend.csv", "studies/bundled/bend.toml"):
        command = ["git", "-c", "core.autocrlf=true", "cat-file", "--filters", f"HEAD:{name}"]
        assert b"\r" not in subprocess.check_output(command, cwd=ROOT)


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def modules_imported_by(path, known):
    """Imports inside functions count too, since those are what hide a circle."""
    package = path.relative_to(ROOT).parent.parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = ".".join([*package[: len(package) - node.level + 1], *filter(None, [node.module])])
            for each in node.names:
                submodule = f"{base}.{each.name}".lstrip(".")
                yield submodule if submodule in known else base


def test_no_import_goes_round_in_a_circle():
    known = {module_name(path) for path in SOURCE}
    graph = {module_name(path): set(modules_imported_by(path, known)) for path in SOURCE}
    assert set(TopologicalSorter(graph).static_order()) == known  # a circle raises CycleError, which names it


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in SOURCE]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_every_public_function_describes_its_parameters_and_its_result(folder):
    package = import_module(f"frpcal.{folder}")
    missing = []
    for name in package.__all__:
        value = getattr(package, name)
        text = inspect.getdoc(value) or ""
        if inspect.isfunction(value):
            headings = re.findall(r"(?m)^(\w+)\n-{5,}", text)
            missing += [] if {"Returns", "Yields"} & set(headings) else [f"{name}: Returns"]
            described = re.findall(r"\w+", " ".join(re.findall(r"(?m)^\S.*", text.partition("Parameters\n---")[2])))
            missing += [f"{name}: {each}" for each in inspect.signature(value).parameters if each not in described]
        elif inspect.isclass(value) and not value.__doc__:
            missing.append(name)
    assert missing == []
