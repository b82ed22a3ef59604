"""The straight line through two loads of known temperature."""

from dataclasses import dataclass

from propagation.errors import InputError

LEAST_STEP_DB = 0.001


@dataclass(frozen=True)
class HotCold:
    """Temperature = slope_k * 10^(noise_power_dbfs / 10) + offset_k."""

    slope_k: float
    offset_k: float
    receiver_noise_k: float
    y_factor_db: float


def hot_cold(*, hot_k: float, cold_k: float, hot_dbfs: float, cold_dbfs: float) -> HotCold:
    for name, kelvin in (("hot_k", hot_k), ("cold_k", cold_k)):
        if not 0 < kelvin <= 1e6:
            raise InputError(f"{name} is {kelvin:g}. Give the load's temperature in kelvin.")
    for name, dbfs in (("hot_dbfs", hot_dbfs), ("cold_dbfs", cold_dbfs)):
        if not -300 <= dbfs <= 300:
            raise InputError(f"{name} is {dbfs:g}. Give the load's mean noise_power_dbfs.")
    if hot_k <= cold_k:
        raise InputError(f"hot_k ({hot_k:g}) must be above cold_k ({cold_k:g}). Give both in kelvin, or swap them.")
    if hot_dbfs - cold_dbfs < LEAST_STEP_DB:
        raise InputError(
            f"The hot load ({hot_dbfs:g} dBFS) must read above the cold one ({cold_dbfs:g} dBFS). "
            "Check that the readings are not swapped and that the radio's AGC is off."
        )
    hot, cold = 10 ** (hot_dbfs / 10), 10 ** (cold_dbfs / 10)
    slope_k = (hot_k - cold_k) / (hot - cold)
    offset_k = cold_k - slope_k * cold
    if offset_k >= 0:
        raise InputError(
            f"A step of {hot_dbfs - cold_dbfs:.3g} dB between these loads would mean a receiver noise of "
            f"{-offset_k:.0f} K. Check the temperatures, and that the gain did not change between the readings."
        )
    return HotCold(slope_k, offset_k, -offset_k, hot_dbfs - cold_dbfs)
