import math

import pytest

from propagation import mean_radiating_temp_k, radiometer_attenuation_db

TABLE_I = [
    (10.90, 72.49, 267.42, 1.33),
    (10.00, 71.99, 266.69, 1.32),
    (9.42, 71.76, 266.22, 1.32),
    (8.74, 72.14, 265.67, 1.33),
    (8.55, 68.11, 265.51, 1.24),
    (8.62, 66.86, 265.57, 1.22),
    (9.75, 62.89, 266.50, 1.12),
    (10.91, 59.69, 267.43, 1.05),
]


@pytest.mark.parametrize(("air_c", "brightness_k", "mean_k", "attenuation_db"), TABLE_I)
def test_table_i_of_costouri_et_al(air_c, brightness_k, mean_k, attenuation_db):
    found_k = mean_radiating_temp_k(air_c)
    assert found_k == pytest.approx(mean_k, abs=0.011)
    assert radiometer_attenuation_db(brightness_k, found_k) == pytest.approx(attenuation_db, abs=0.0055)


def test_an_empty_sky_and_an_opaque_one():
    assert radiometer_attenuation_db(2.7, 270) == 0
    assert radiometer_attenuation_db(270, 270) == math.inf
