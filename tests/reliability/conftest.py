import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

#: The problems with independent answers, and the small helpers that build them.
KNOWN = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "reliability_problems.py")))


@pytest.fixture
def known():
    return KNOWN


def pytest_generate_tests(metafunc):
    for fixture, cases in (("given", KNOWN.GIVEN), ("unseen", KNOWN.CHALLENGE | KNOWN.AWKWARD)):
        if fixture in metafunc.fixturenames:
            metafunc.parametrize(fixture, cases.values(), ids=cases.keys())
