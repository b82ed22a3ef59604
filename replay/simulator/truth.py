"""The true values of a scenario at any time."""

import csv
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from propagation.sky import COSMIC_K, mean_radiating_temp_k
from replay.simulator.scenario import Scenario

Series = NDArray[np.float64]

SCINTILLATION_TONES = 48
SCINTILLATION_CORNER_HZ = 0.3


@dataclass(frozen=True)
class Values:
    """The beacon's are NaN while it is off."""

    elapsed_s: Series
    beacon_hz: Series
    beacon_power_dbfs: Series
    noise_density_dbfs_hz: Series
    brightness_temp_k: Series
    attenuation_db: Series


class Truth:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        system_k = scenario.receiver.noise_temp_k + self._brightness_k(np.array(scenario.sky.gas_attenuation_db))
        self._density_per_k = float(10 ** (scenario.receiver.noise_density_dbfs_hz / 10) / system_k)
        rng = np.random.default_rng([scenario.seed, 1])
        self._tones_hz = rng.uniform(0.01, 1.5, SCINTILLATION_TONES)
        self._phases = rng.uniform(0, 2 * np.pi, SCINTILLATION_TONES)
        shares = 1 / (1 + (self._tones_hz / SCINTILLATION_CORNER_HZ) ** (8 / 3))
        self._amplitudes_db = scenario.sky.scintillation_db * np.sqrt(2 * shares / shares.sum())

    def coefficients(self, noise_bandwidth_hz: float) -> tuple[float, float]:
        """slope_k and offset_k."""
        return 1 / (self._density_per_k * noise_bandwidth_hz), -self._scenario.receiver.noise_temp_k

    def at(self, elapsed_s: Series) -> Values:
        sky, beacon, receiver = self._scenario.sky, self._scenario.beacon, self._scenario.receiver
        absorption_db = np.full(elapsed_s.shape, sky.gas_attenuation_db)
        for fade in sky.fades:
            since_s = np.maximum(elapsed_s - fade.start_s, 0)
            share = np.minimum((since_s % fade.every_s if fade.every_s else since_s) / fade.duration_s, 1)
            absorption_db += fade.depth_db * np.sin(np.pi * share) ** 2
        # Scintillation absorbs nothing, so it leaves the noise alone.
        attenuation_db = absorption_db.copy()
        if sky.scintillation_db:
            turns = np.outer(elapsed_s, self._tones_hz)
            attenuation_db += np.sin(2 * np.pi * turns + self._phases) @ self._amplitudes_db
        hertz = power_dbfs = np.full(elapsed_s.shape, np.nan)
        if beacon:
            blank = np.zeros(elapsed_s.shape)
            for span in beacon.off:
                blank[(elapsed_s >= span.start_s) & (elapsed_s < span.start_s + span.duration_s)] = np.nan
            hertz = beacon.beacon_hz + beacon.drift_hz_s * elapsed_s + blank
            unfaded_dbfs = receiver.noise_density_dbfs_hz + beacon.cn0_dbhz + sky.gas_attenuation_db
            power_dbfs = unfaded_dbfs - attenuation_db + blank
        brightness_k = self._brightness_k(absorption_db)
        density_dbfs_hz = 10 * np.log10(self._density_per_k * (receiver.noise_temp_k + brightness_k))
        return Values(elapsed_s, hertz, power_dbfs, density_dbfs_hz, brightness_k, attenuation_db)

    def write_csv(self, path: Path) -> None:
        """A row each 0.1 s."""
        names, rows = [field.name for field in fields(Values)], round(self._scenario.duration_s * 10)
        with path.open("w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(names)
            for first in range(0, rows, 4096):
                values = self.at((np.arange(first, min(first + 4096, rows)) + 0.5) / 10)
                table = np.column_stack([getattr(values, name) for name in names])
                writer.writerows(["" if np.isnan(value) else f"{value:.5f}" for value in row] for row in table)

    def _brightness_k(self, absorption_db: Series) -> Series:
        passed = 10 ** (-absorption_db / 10)
        return COSMIC_K * passed + mean_radiating_temp_k(self._scenario.sky.air_temp_c) * (1 - passed)
