"""Turn one channel's measurements into samples."""

import math
from collections.abc import Callable
from dataclasses import replace

from calibration.radiometer import OPAQUE_DB, Sky, read_sky
from calibration.reference import Reference
from calibration.sample import Row, Sample
from calibration.settings import Calibration, Weather
from dsp.measurement import Mean, Measurement
from propagation.times import SECOND_NS

WINDOW_S, LONGEST_WINDOW_S = 1.0, 60.0
WINDOW_SIGMA_DB = 0.1
BLOCK_S, FAINT_SIGMAS, LIMIT_SIGMAS = 0.1, 2.0, 16.0
UNFIT_TO_LEARN = frozenset({"clipped", "outside_search", "frequency_jump", "stronger_line"})
WITHHELD = frozenset({"gain_fault", "beacon_suspect"})


class CalibrationService:
    """`learn` sees every row at full rate, so that `apply` gives the same reference at any interval."""

    def __init__(self, calibration: Calibration | None, weather: Callable[[], Weather] = Weather) -> None:
        self.reference = Reference()
        self._in_force, self._weather = calibration, weather
        self._window: Mean | None = None
        self._window_s = 0.0

    def recalibrate(self, calibration: Calibration | None) -> None:
        old, self._in_force = self._in_force, calibration
        if calibration and (not old or (old.slope_k, old.offset_k) != (calibration.slope_k, calibration.offset_k)):
            self._window = None
            self.reference.relearn()

    def learn(self, row: Row) -> Row:
        """Returns the row with the flags that a longer interval must not average away."""
        measured, settings = row.measurement, self._in_force
        if settings is None:
            return row
        self.reference.was_reset = False
        self._update_reference(row, settings)
        sky = read_sky(measured, settings, self._weather().air_temp_c)
        flags = self.reference.flags(_now_s(row)) - {"no_reference"}
        if sky and "gain_fault" in sky.flags:
            flags.add("gain_fault")
        elif sky and self._contradicted(row, sky, settings):
            flags.add("beacon_suspect")
        return replace(row, measurement=replace(measured, flags=measured.flags | flags)) if flags else row

    def apply(self, row: Row) -> Sample:
        """To a row that `learn` returned, or to the mean of several."""
        measured, settings, weather = row.measurement, self._in_force, self._weather()
        flags = set(measured.flags | weather.flags)
        beacon_dbfs, beside_dbfs_hz = _db(measured.beacon_power), _db(measured.carrier_noise_density)
        doubt = (measured.carrier_noise_density or 0) / math.sqrt(BLOCK_S * row.interval_s)  # with no carrier
        if faint := measured.beacon_power is not None and measured.beacon_power <= FAINT_SIGMAS * doubt:
            flags.add("below_noise")  # in decibels it could be any depth
        limit_dbfs = _db(max(measured.beacon_limit or 0, faint * LIMIT_SIGMAS * doubt))
        reference_dbfs = self.reference.dbfs if settings else None
        sky = attenuation_db = excess_db = deeper_db = None
        if settings is None:
            flags.add("uncalibrated")
        else:
            sky = read_sky(measured, settings, weather.air_temp_c)
            flags |= (sky.flags if sky else set()) | ({"no_reference"} if reference_dbfs is None else set())
            if sky and (verdict := _why_no_beacon(measured, sky, limit_dbfs is not None)):
                flags.add(verdict)
            if sky and reference_dbfs is not None and not flags & WITHHELD:
                attenuation_db = None if beacon_dbfs is None or faint else reference_dbfs - beacon_dbfs
                deeper_db = reference_dbfs - limit_dbfs if limit_dbfs is not None and "deep_fade" in flags else None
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
            beacon_limit_dbfs=limit_dbfs,
            cn0_dbhz=None if beacon_dbfs is None or beside_dbfs_hz is None else beacon_dbfs - beside_dbfs_hz,
            noise_density_dbfs_hz=_db(measured.noise_density),
            noise_power_dbfs=_db(measured.noise_power),
            noise_removed_share=measured.noise_removed_share,
            brightness_temp_k=sky.brightness_temp_k if sky else None,
            radiometer_attenuation_db=sky.attenuation_db if sky else None,
            attenuation_db=attenuation_db,
            excess_attenuation_db=excess_db,
            fade_deeper_than_db=deeper_db,
            reference_dbfs=reference_dbfs,
            air_temp_c=weather.air_temp_c,
            enclosure_temp_c=weather.enclosure_temp_c,
            flags=tuple(sorted(flags)),
        )

    def _update_reference(self, row: Row, settings: Calibration) -> None:
        measured = row.measurement
        if not measured.locked or measured.flags & UNFIT_TO_LEARN:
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

    def _contradicted(self, row: Row, sky: Sky, settings: Calibration) -> bool:
        """A beacon that falls under a clear sky, or stays up under an opaque one, shows a fault and not the weather."""
        power, reference = row.measurement.beacon_power, self.reference
        if power is None or reference.dbfs is None:
            return False
        if (reference.mismatch and reference.checked) or (sky.opaque and "frequency_jump" in row.measurement.flags):
            return True
        # In amplitude, where the noise is the same at any level.
        found = math.sqrt(max(power, 0))
        noise = 3 * math.sqrt((row.measurement.carrier_noise_density or 0) / row.interval_s)
        if sky.opaque:
            return found - noise > float(10 ** ((reference.dbfs - OPAQUE_DB / 2) / 20))
        if sky.attenuation_db is None or sky.attenuation_db + 2 * sky.sigma_db > settings.clear_sky_db:
            return False
        expected = 10 ** ((reference.dbfs - sky.attenuation_db) / 20)
        allowed = 10 ** ((2 * settings.mismatch_db + 4 * sky.sigma_db) / 20)
        return not expected / allowed - noise <= found <= expected * allowed + noise


def _why_no_beacon(measured: Measurement, sky: Sky, bounded: bool) -> str | None:
    """Rain deep enough to hide a beacon is opaque, and takes time to come."""
    if not measured.locked and ("beacon_cut" in measured.flags or (bounded and sky.opaque is False)):
        return "beacon_absent"
    return "deep_fade" if bounded and sky.opaque and "beacon_cut" not in measured.flags else None


def _maybe_clear(sky: Sky, settings: Calibration) -> bool:
    return (sky.attenuation_db or 0) - 2 * sky.sigma_db <= settings.clear_sky_db


def _now_s(row: Row) -> float:
    return row.elapsed_s if row.time_ns is None else row.time_ns / SECOND_NS


def _db(power: float | None) -> float | None:
    return 10 * math.log10(power) if power is not None and power > 0 else None
