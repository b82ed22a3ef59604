"""Turn one channel's measurements into samples."""

import math
from collections.abc import Callable

from calibration.radiometer import Sky, read_sky
from calibration.reference import Reference
from calibration.sample import Row, Sample
from calibration.settings import Calibration, Weather
from dsp.measurement import Mean
from propagation.times import SECOND_NS

WINDOW_S, LONGEST_WINDOW_S = 1.0, 60.0
WINDOW_SIGMA_DB = 0.1
UNFIT_TO_LEARN = frozenset({"clipped", "outside_search"})


class CalibrationService:
    """`learn` sees every row at full rate, so that `apply` gives the same reference at any interval."""

    def __init__(self, calibration: Calibration | None, weather: Callable[[], Weather] = Weather) -> None:
        self.reference = Reference()
        self._in_force, self._weather = calibration, weather
        self._window: Mean | None = None
        self._window_s = 0.0

    def recalibrate(self, calibration: Calibration | None) -> None:
        if calibration != self._in_force:
            self._in_force, self._window = calibration, None
            self.reference.relearn()

    def learn(self, row: Row) -> None:
        measured, settings = row.measurement, self._in_force
        if settings is None or not measured.locked or measured.flags & UNFIT_TO_LEARN:
            self._window = None
            return
        if self._window is None:
            self._window, self._window_s = Mean(measured), row.interval_s
        else:
            self._window.add(measured)
            self._window_s += row.interval_s
        if self._window_s < WINDOW_S - 1e-6:
            return
        mean = self._window.result()
        sky = read_sky(mean, settings, self._weather().air_temp_c)
        if sky and sky.sigma_db > WINDOW_SIGMA_DB and self._window_s < LONGEST_WINDOW_S and _maybe_clear(sky, settings):
            return  # a narrow noise band needs longer
        self._window = None
        if sky and (beacon_dbfs := _db(mean.beacon_power)) is not None:
            self.reference.update(beacon_dbfs, sky, self._window_s, _now_s(row), settings)

    def apply(self, row: Row) -> Sample:
        measured, settings, weather = row.measurement, self._in_force, self._weather()
        flags = set(measured.flags | weather.flags)
        beacon_dbfs, beside_dbfs_hz = _db(measured.beacon_power), _db(measured.carrier_noise_density)
        if measured.locked and beacon_dbfs is None:
            flags.add("below_noise")
        sky = attenuation_db = excess_db = None
        if settings is None:
            flags.add("uncalibrated")
        else:
            sky = read_sky(measured, settings, weather.air_temp_c)
            flags |= self.reference.flags(_now_s(row)) | (sky.flags if sky else set())
            if sky and beacon_dbfs is not None and self.reference.dbfs is not None:
                attenuation_db = self.reference.dbfs - beacon_dbfs
                if self._contradicted(attenuation_db, sky, settings):
                    attenuation_db = None
                    flags.add("reference_mismatch")
            if settings.gas_attenuation_db is None:
                flags.add("gas_unknown")
            elif attenuation_db is not None:
                excess_db = attenuation_db - settings.gas_attenuation_db
        return Sample(
            time_ns=row.time_ns,
            elapsed_s=row.elapsed_s,
            interval_s=row.interval_s,
            locked=measured.locked,
            beacon_hz=measured.beacon_hz,
            beacon_rf_hz=row.beacon_rf_hz,
            beacon_power_dbfs=beacon_dbfs,
            beacon_power_fs=measured.beacon_power,
            cn0_dbhz=None if beacon_dbfs is None or beside_dbfs_hz is None else beacon_dbfs - beside_dbfs_hz,
            noise_density_dbfs_hz=_db(measured.noise_density),
            noise_power_dbfs=_db(measured.noise_power),
            brightness_temp_k=sky.brightness_temp_k if sky else None,
            radiometer_attenuation_db=sky.attenuation_db if sky else None,
            attenuation_db=attenuation_db,
            excess_attenuation_db=excess_db,
            reference_dbfs=self.reference.dbfs if settings else None,
            air_temp_c=weather.air_temp_c,
            enclosure_temp_c=weather.enclosure_temp_c,
            flags=tuple(sorted(flags)),
        )

    def _contradicted(self, attenuation_db: float, sky: Sky, settings: Calibration) -> bool:
        """A beacon that falls under a clear sky shows a fault, such as mispointing, and must not pass for a fade."""
        if self.reference.mismatch and self.reference.clear:
            return True
        if sky.attenuation_db is None or sky.attenuation_db + 2 * sky.sigma_db > settings.clear_sky_db:
            return False
        return abs(attenuation_db - sky.attenuation_db) > 4 * (settings.mismatch_db + sky.sigma_db)


def _maybe_clear(sky: Sky, settings: Calibration) -> bool:
    return (sky.attenuation_db or 0) - 2 * sky.sigma_db <= settings.clear_sky_db


def _now_s(row: Row) -> float:
    return row.elapsed_s if row.time_ns is None else row.time_ns / SECOND_NS


def _db(power: float | None) -> float | None:
    return 10 * math.log10(power) if power is not None and power > 0 else None
