"""A two-state Kalman filter on the carrier's frequency and drift."""

import math
from dataclasses import dataclass

WANDER_HZ2_S = 0.1
DRIFT_CHANGE_SHARE = 0.02  # of the largest drift, in one second


@dataclass(frozen=True)
class Guide:
    """The Doppler shift that an ephemeris predicts at the middle of a block, and the phase that it has built up."""

    hertz: float = 0.0
    drift_hz_s: float = 0.0
    turns: float = 0.0

    def then(self, hertz: float, drift_hz_s: float, seconds: float) -> "Guide":
        turns = seconds * (self.hertz + hertz) / 2 + seconds**2 * (self.drift_hz_s - drift_hz_s) / 12
        return Guide(hertz, drift_hz_s, (self.turns + turns) % 1)

    def change_since(self, earlier: "Guide", seconds: float) -> tuple[float, float]:
        """In frequency and drift, beyond what a steady drift explains."""
        return self.hertz - earlier.hertz - earlier.drift_hz_s * seconds, self.drift_hz_s - earlier.drift_hz_s


class Predictor:
    def __init__(self, hertz: float, drift_hz_s: float, max_drift_hz_s: float) -> None:
        self.hertz, self.drift_hz_s, self.mean_drift_hz_s = hertz, drift_hz_s, drift_hz_s
        self._jitter_hz2 = 0.0  # the oscillator's own scatter from block to block
        self._ff, self._fd, self._dd = 1e4, 0.0, (max_drift_hz_s / 2) ** 2
        self._drift_noise = (DRIFT_CHANGE_SHARE * max_drift_hz_s) ** 2

    @property
    def sigma_hz(self) -> float:
        return math.sqrt(self._ff)

    @property
    def drift_sigma_hz_s(self) -> float:
        return math.sqrt(max(self._dd, 0.0))

    @property
    def jitter_hz(self) -> float:
        return math.sqrt(max(self._jitter_hz2, 0.0))

    def shift(self, hertz: float, drift_hz_s: float) -> None:
        self.hertz += hertz
        self.drift_hz_s += drift_hz_s

    def settle(self) -> None:
        """A longer integration has just placed the carrier."""
        self._ff, self._fd, self._dd = min(self._ff, 0.5), 0.0, min(self._dd, 1.0)

    def advance(self, seconds: float) -> None:
        self.mean_drift_hz_s += (self.drift_hz_s - self.mean_drift_hz_s) * min(seconds / 5, 1)
        self.hertz += self.drift_hz_s * seconds
        self._ff += seconds * (2 * self._fd + seconds * self._dd + WANDER_HZ2_S + self._drift_noise * seconds**2 / 3)
        self._fd += seconds * (self._dd + self._drift_noise * seconds / 2)
        self._dd += seconds * self._drift_noise

    def observe_frequency(self, hertz: float, variance: float, strong: bool = False) -> float:
        """Returns the gain: the share of the measurement's noise that the estimate now carries."""
        surprise = hertz - self.hertz
        if strong and self._ff < 100:
            self._jitter_hz2 += 0.03 * (min(surprise**2, 2500) - self._ff - variance - self._jitter_hz2)
        total = self._ff + variance + self.jitter_hz**2 / 2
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
