"""A two-state Kalman filter on the carrier's frequency and drift."""

import math

WANDER_HZ2_S = 0.1
DRIFT_CHANGE_SHARE = 0.02  # of the largest drift, in one second


class Predictor:
    def __init__(self, hertz: float, max_drift_hz_s: float) -> None:
        self.hertz, self.drift_hz_s = hertz, 0.0
        self._ff, self._fd, self._dd = 1e4, 0.0, (max_drift_hz_s / 2) ** 2
        self._drift_noise = (DRIFT_CHANGE_SHARE * max_drift_hz_s) ** 2

    @property
    def sigma_hz(self) -> float:
        return math.sqrt(self._ff)

    @property
    def drift_sigma_hz_s(self) -> float:
        return math.sqrt(max(self._dd, 0.0))

    def advance(self, seconds: float) -> None:
        self.hertz += self.drift_hz_s * seconds
        self._ff += seconds * (2 * self._fd + seconds * self._dd + WANDER_HZ2_S + self._drift_noise * seconds**2 / 3)
        self._fd += seconds * (self._dd + self._drift_noise * seconds / 2)
        self._dd += seconds * self._drift_noise

    def observe_frequency(self, hertz: float, variance: float) -> float:
        """Returns the gain: the share of the measurement's noise that the estimate now carries."""
        total, surprise = self._ff + variance, hertz - self.hertz
        gain, drift_gain = self._ff / total, self._fd / total
        self.hertz += gain * surprise
        self.drift_hz_s += drift_gain * surprise
        self._ff, self._fd, self._dd = self._ff * (1 - gain), self._fd * (1 - gain), self._dd - drift_gain * self._fd
        return gain

    def observe_drift(self, drift_hz_s: float, variance: float) -> None:
        total, surprise = self._dd + variance, drift_hz_s - self.drift_hz_s
        gain, frequency_gain = self._dd / total, self._fd / total
        self.drift_hz_s += gain * surprise
        self.hertz += frequency_gain * surprise
        self._dd, self._fd, self._ff = (
            self._dd * (1 - gain),
            self._fd * (1 - gain),
            self._ff - frequency_gain * self._fd,
        )
