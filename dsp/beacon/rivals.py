"""Lines that were there at the same time as the beacon, and so are not the beacon."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from dsp.beacon.carrier import Bandpass, Fit
from dsp.compiled import Floats
from dsp.front.spectrum import Spectrum

MARGIN = 10.0  # a line this much stronger than the rival at its place is something else
MEMORY_S = 600.0
MOST_CANCELLED, MOST_ABSENT = 3, 64
NEAR = range(-3, 4)
_DISTANCE = np.abs(np.arange(-64, 65))
SHAPE = np.where(_DISTANCE <= 3, 1, 0.1 / np.maximum(_DISTANCE - 2, 1) ** 2).astype(np.float32)


@dataclass(frozen=True)
class Spur:
    bin: int
    energy: float  # its mean over the last seconds
    present: bool  # in the latest block


@dataclass(frozen=True)
class Beacon:
    """In plain view. What it leaves in the average spectrum is no rival."""

    bin: int
    own_bins: float  # as far as it wanders
    spread_energy: float  # what a steady fit misses

    def explains(self, spur: Spur) -> bool:
        distance = abs(spur.bin - self.bin)
        return distance <= self.own_bins or (distance <= 64 and spur.energy < 8 * self.spread_energy / distance**2)


class Rivals:
    def __init__(self, spectrum: Spectrum, bin_hz: float) -> None:
        self._spectrum, self._bin_hz, self._first = spectrum, bin_hz, spectrum.valid.start - 512
        self._limits = np.zeros(len(spectrum.valid) + 1024, np.float32)
        self._levels: dict[int, float] = {}  # by bin
        self.present: list[Spur] = []  # at the last review, the strongest first

    def limits(self, bins: range) -> Floats | None:
        """The energy that a line in each bin must exceed to be new."""
        return self._limits[bins.start - self._first : bins.stop - self._first] if self._levels else None

    def limit(self, number: int) -> float:
        return float(self._limits[number - self._first])

    def forget(self, number: int) -> None:
        self._paint({at: level for at, level in self._levels.items() if abs(at - number) > 16})
        self.present = [spur for spur in self.present if abs(spur.bin - number) > 16]

    def sits_at(self, number: int, energy: float) -> bool:
        """Whether a rival that matters at this energy is about there."""
        return any(self._levels.get(number + step, 0.0) > energy for step in NEAR)

    def note(self, spurs: list[Spur], beacon: Beacon | None, seconds: float) -> None:
        """Without the beacon in plain view, only the known rivals are followed."""
        absent, levels, self.present = dict(self._levels), {}, []
        for spur in filter(lambda spur: spur.present, spurs):
            level, was_at = MARGIN * spur.energy, [spur.bin + step for step in NEAR if spur.bin + step in absent]
            known = max(map(absent.__getitem__, was_at), default=0.0)
            is_rival = (not beacon.explains(spur)) if beacon else (level / 2 < known < 30 * level)
            if is_rival:
                levels[spur.bin] = max(level, 0.99 * known) if beacon else known
                self.present.append(spur)
                for at in was_at:
                    del absent[at]
        fading = math.exp(-seconds / MEMORY_S)
        kept = sorted(absent, key=absent.__getitem__)[-MOST_ABSENT:]
        if levels or kept:
            self._paint({at: fading * absent[at] for at in kept if absent[at] > 1e-30} | levels)

    def _paint(self, levels: dict[int, float]) -> None:
        self._levels, self._limits[:] = levels, 0
        for at, level in levels.items():
            near = self._limits[at - self._first - 64 :][:129]
            np.maximum(near, np.float32(level) * SHAPE, out=near)

    @contextmanager
    def cancelled(self, near_hz: float, density: float, bandpass: Bandpass) -> Iterator[None]:
        """Takes out of the spectrum, for a while, the rivals whose sidelobes would show at this frequency."""
        fits: list[Fit] = []
        bin_hz = self._bin_hz
        for spur in self.present:
            distance = abs(spur.bin - near_hz / bin_hz)
            if len(fits) < MOST_CANCELLED and 2 < distance < 128 and spur.energy > 0.2 * density * distance**2:
                fit = bandpass.fit(bandpass.estimate(spur.bin * bin_hz, bin_hz, 0.0, 0.0).hertz, 0.0)
                if spur.energy / 8 < fit.energy < MARGIN * spur.energy:
                    self._spectrum[fit.bins][:] -= fit.model
                    fits.append(fit)
        yield
        for fit in fits:
            self._spectrum[fit.bins][:] += fit.model
