"""One row of raw results, and the mean of several."""

from dataclasses import dataclass

LOCKED_SHARE = 0.9  # the mean of fewer blocks could overstate the interval's power by more than 0.46 dB


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """Powers are linear, with full scale 1. What was not measured is None, and a flag says why."""

    start_sample: int
    sample_count: int
    noise_bandwidth_hz: float
    beacon_hz: float | None = None
    beacon_power: float | None = None  # noise bias removed, so one weak row can be negative
    carrier_noise_density: float | None = None  # beside the carrier
    noise_density: float | None = None  # over the noise band
    noise_looks: float = 0.0  # the relative error of noise_density is 1 / sqrt(noise_looks)
    flags: frozenset[str] = frozenset()

    @property
    def locked(self) -> bool:
        return self.beacon_power is not None

    @property
    def noise_power(self) -> float | None:
        return None if self.noise_density is None else self.noise_density * self.noise_bandwidth_hz


class Mean:
    """Running mean of consecutive measurements, in constant memory. Powers are averaged, never decibels."""

    def __init__(self, first: Measurement) -> None:
        self._first = self._last = first
        self._measured = self._locked = 0
        self._hertz = self._power = self._carrier_noise = self._noise = self._looks = 0.0
        self._flags: set[str] = set()
        self.add(first)

    def add(self, row: Measurement) -> None:
        self._last = row
        self._flags |= row.flags
        if row.noise_density is not None:
            self._measured += 1
            self._noise += row.noise_density
            self._looks += row.noise_looks
        if row.beacon_power is not None:
            self._locked += 1
            self._hertz += row.beacon_hz or 0.0
            self._power += row.beacon_power
            self._carrier_noise += row.carrier_noise_density or 0.0

    def result(self) -> Measurement:
        locked = self._locked if self._locked >= LOCKED_SHARE * self._measured else 0
        return Measurement(
            start_sample=self._first.start_sample,
            sample_count=self._last.start_sample + self._last.sample_count - self._first.start_sample,
            noise_bandwidth_hz=self._first.noise_bandwidth_hz,
            beacon_hz=self._hertz / locked if locked else None,
            beacon_power=self._power / locked if locked else None,
            carrier_noise_density=self._carrier_noise / locked if locked else None,
            noise_density=self._noise / self._measured if self._measured else None,
            noise_looks=self._looks,
            flags=frozenset(self._flags | ({"partial_lock"} if 0 < self._locked < self._measured else set())),
        )
