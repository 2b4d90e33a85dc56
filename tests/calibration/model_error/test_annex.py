import math

import numpy as np
import pytest

from frpcal.calibration.model_error import Tests, annex_d, annex_d7, k_dn, k_n
from frpcal.core import InputError

# EN 1990:2002, Tables D1 and D2 for V unknown, as secondary sources quote them. The printed entries at n = 20 and 30
# are up to 0.03 under the formula that gives the others.
N = [3, 4, 5, 6, 8, 10, 20, 30, math.inf]
K_N = [3.37, 2.63, 2.33, 2.18, 2.00, 1.92, 1.76, 1.73, 1.64]
K_DN = [None, 11.40, 7.85, 6.36, 5.07, 4.51, 3.64, 3.44, 3.04]


@pytest.mark.parametrize(("n", "characteristic", "design"), list(zip(N, K_N, K_DN, strict=True)))
def test_tables(n, characteristic, design):
    assert k_n(n) == pytest.approx(characteristic, rel=0.008)
    assert k_dn(n) == (design and pytest.approx(design, rel=0.008))


def test_known_cov_needs_only_one_test():
    assert (k_n(1, known=True), k_dn(1, known=True)) == pytest.approx((1.645 * 2**0.5, 3.090 * 2**0.5), abs=1e-3)
    assert k_n(2) is None


def test_d8_worked_through():
    tests = Tests([110, 190, 330, 380, 560], [100, 200, 300, 400, 500])
    # Σ r_e r_t = 580,000 and Σ r_t² = 550,000; ln θ = 0.0953, −0.0513, 0.0953, −0.0513, 0.1133, so s = 0.08391.
    b, s = 580 / 550, 0.08391
    found = annex_d(tests)
    assert (found.b, found.cov) == pytest.approx((b, math.sqrt(math.expm1(s * s))), abs=2e-5)
    assert found.characteristic == pytest.approx(b * math.exp(-2.33 * s - s * s / 2), abs=1e-3)
    assert found.design == pytest.approx(b * math.exp(-7.85 * s - s * s / 2), abs=1e-3)
    q_rt, q = math.sqrt(math.log(1.01)), math.sqrt(math.log((1 + found.cov**2) * 1.01))
    wanted = b * math.exp(-3.04 * q_rt / q * q_rt - 7.85 * s / q * s - q * q / 2)
    assert annex_d(tests, v_rt=0.1).design == pytest.approx(wanted, abs=1e-3)


def test_no_value_where_the_standard_gives_none():
    three = annex_d(Tests([1, 1.1, 1.2], [1, 1, 1]))
    assert (three.design, three.k_dn, three.characteristic > 0) == (None, None, True)
    censored = annex_d(Tests([1, 1.1, 1.2, 1.3], [1] * 4, censored=[0, 0, 0, 1]))
    assert (censored.characteristic, censored.design) == (None, None)
    assert "did not fail" in censored.note
    with pytest.raises(InputError, match="v_rt"):
        annex_d(Tests([1, 1.1, 1.2], [1, 1, 1]), v_rt=-1)


def test_d7():
    values = np.array([90, 95, 100, 105, 110])  # mean 100 and standard deviation 7.906
    normal = annex_d7(values, distribution="normal")
    assert (normal.characteristic, normal.design) == pytest.approx((100 - 2.33 * 7.906, 100 - 7.85 * 7.906), abs=0.1)
    logs = np.log(values)
    assert annex_d7(values).characteristic == pytest.approx(np.exp(logs.mean() - 2.33 * logs.std(ddof=1)), abs=0.1)
    assert annex_d7(values, distribution="normal", cov=0.1).characteristic == pytest.approx(100 - 1.80 * 10, abs=0.1)
    assert annex_d7([50, 100, 150, 100], distribution="normal").design is None  # it would be negative
