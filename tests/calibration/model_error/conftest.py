import numpy as np
import pytest

from frpcal.calibration.model_error import Coefficient, Refit, Tests, calibrate
from frpcal.core.formula import Formula
from frpcal.datasets.bundled import get_dataset


@pytest.fixture(scope="session")
def table():
    return lambda name: get_dataset(name).arrays()


@pytest.fixture(scope="session")
def bend(table):
    """The 80 bend tests against the JSCE rule, by series."""
    columns = table("bend")
    d, r, fu, fb = (columns[name] for name in ("d", "r", "fu", "fb"))
    inputs = {"d": d, "r": r, "fu": fu, "r_d": r / d}
    return Tests(fb, np.minimum(0.05 * r / d + 0.3, 1) * fu, columns["series"], inputs=inputs)


@pytest.fixture(scope="session")
def jsce(bend):
    return calibrate(bend)


@pytest.fixture(scope="session")
def jsce_refit():
    formula = Formula("min(slope * r / d + intercept, 1) * fu")
    return Refit(formula, {"slope": Coefficient(0.05), "intercept": Coefficient(0.3)})


@pytest.fixture(scope="session")
def simulate():
    """Tests with lognormal error in series of the given sizes, and an input x that is uniform on (1, 3)."""

    def make(sizes, *, mu=0.1, sigma=0.15, tau=0.1, slope=0.0, seed=0, grouped=True):
        rng = np.random.default_rng(seed)
        series = np.repeat(np.arange(len(sizes)), sizes)
        x = rng.uniform(1, 3, len(series))
        y = mu + slope * (x - 2) + rng.normal(0, tau, len(sizes))[series] + rng.normal(0, sigma, len(series))
        return Tests(100 * np.exp(y), np.full(len(y), 100.0), series if grouped else None, inputs={"x": x})

    return make


@pytest.fixture(scope="session")
def codes():
    return lambda result: [caveat.code for caveat in result.caveats]


@pytest.fixture(scope="session")
def levels():
    """Standard-normal levels like those that reliability asks for."""
    return np.r_[-30, -20, -12, -8, np.linspace(-6, 6, 73), 8, 12, 20, 30]
