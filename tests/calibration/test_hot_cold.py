import numpy as np
import pytest

from calibration import hot_cold
from propagation import InputError


def test_the_papers_receiver():
    found = hot_cold(hot_k=280, cold_k=77, hot_dbfs=-40, cold_dbfs=-40.45)
    y = 10**0.045
    assert found.receiver_noise_k == pytest.approx((280 - 77 * y) / (y - 1)) == pytest.approx(1782, abs=1)
    assert found.slope_k * 1e-4 + found.offset_k == pytest.approx(280)


def test_a_real_usrp(shared_data):
    power = np.fromfile(shared_data / "radiometers" / "SDR_TPR_EXP1.dat", "<f4")
    hot, cold = (10 * np.log10(part.mean()) for part in (power[16400:16800], power[17000:17280]))
    assert hot_cold(hot_k=271.65, cold_k=77, hot_dbfs=hot, cold_dbfs=cold).receiver_noise_k == pytest.approx(297, abs=2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hot_dbfs": -41}, "swapped"),
        ({"cold_k": -196}, "kelvin"),
        ({"hot_k": 20}, "above cold_k"),
        ({"hot_dbfs": -30}, "gain did not change"),
        ({"cold_dbfs": float("nan")}, "cold_dbfs"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        hot_cold(**{"hot_k": 280, "cold_k": 77, "hot_dbfs": -40, "cold_dbfs": -40.45} | changes)
