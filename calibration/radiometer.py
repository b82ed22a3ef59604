"""Sky temperature and attenuation from the noise power."""

import math
from dataclasses import dataclass

from calibration.settings import ASSUMED_AIR_TEMP_C, Calibration
from dsp import Measurement
from propagation.sky import COSMIC_K, mean_radiating_temp_k, radiometer_attenuation_db

SATURATION_DB = 10.0  # here an error of 4 K in the mean radiating temperature is already 0.7 dB


@dataclass(frozen=True)
class Sky:
    brightness_temp_k: float
    attenuation_db: float | None = None
    sigma_db: float = 0.0  # from the radiometer equation alone
    flags: frozenset[str] = frozenset()


def read_sky(measurement: Measurement, calibration: Calibration, air_temp_c: float | None) -> Sky | None:
    if measurement.noise_power is None or "overloaded" in measurement.flags:
        return None
    system_k = calibration.slope_k * measurement.noise_power
    brightness_k, sigma_k = system_k + calibration.offset_k, system_k / math.sqrt(measurement.noise_looks)
    if brightness_k < COSMIC_K - 5 * sigma_k:
        return Sky(brightness_k, flags=frozenset({"sky_too_cold"}))
    layer_k = mean_radiating_temp_k(ASSUMED_AIR_TEMP_C if air_temp_c is None else air_temp_c)
    attenuation_db = radiometer_attenuation_db(brightness_k, layer_k)
    if attenuation_db > SATURATION_DB:
        return Sky(brightness_k, flags=frozenset({"radiometer_saturated"}))
    if layer_k - brightness_k < 4 * sigma_k:  # an opaque sky could read this low by chance
        return Sky(brightness_k, sigma_db=math.inf, flags=frozenset({"radiometer_saturated"}))
    flags = frozenset({"air_temp_assumed"} if air_temp_c is None else ())
    return Sky(brightness_k, attenuation_db, 10 / math.log(10) * sigma_k / (layer_k - brightness_k), flags)
