"""Lines that were there at the same time as the beacon, and so are not the beacon."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats

MARGIN = 10.0  # a line this much stronger than the rival at its place is something else
MEMORY_S = 600.0
OWN_BINS, WANDER_BINS = 4, 16
_DISTANCE = np.abs(np.arange(-64, 65))
SHAPE = np.where(_DISTANCE <= 3, 1, 0.3 / np.maximum(_DISTANCE - 2, 1) ** 2).astype(np.float32)


@dataclass(frozen=True)
class Spur:
    bin: int
    energy: float  # its mean over the last seconds
    present: bool  # in the latest block


class Rivals:
    def __init__(self, bins: range) -> None:
        self._first = bins.start - 512
        self._limits = np.zeros(len(bins) + 1024, np.float32)
        self._any = False

    def limits(self, bins: range) -> Floats | None:
        """The energy that a line in each bin must exceed to be new."""
        return self._limits[bins.start - self._first : bins.stop - self._first] if self._any else None

    def includes(self, number: int, energy: float) -> bool:
        return bool(energy < self._limits[number - self._first])

    def sits_at(self, number: int, energy: float) -> bool:
        """Whether a rival that matters at this energy lies within three bins."""
        at = number - self._first
        return self._any and bool(energy < self._limits[at] >= self._limits[at - 8 : at + 9].max())

    def note(self, spurs: list[Spur], beacon_bin: int | None, spread_energy: float, seconds: float) -> None:
        """Without the beacon in plain view, only the known rivals are followed. Its own phase noise is no rival."""
        levels = {}
        for spur in filter(lambda spur: spur.present, spurs):
            at, level = spur.bin - self._first, MARGIN * spur.energy
            if beacon_bin is None:
                if self.sits_at(spur.bin, level / 2) and self._limits[at] < 4 * level:
                    levels[at] = float(self._limits[at])
            elif (distance := abs(spur.bin - beacon_bin)) > (WANDER_BINS if spread_energy else OWN_BINS):
                levels[at] = level if spur.energy > 8 * spread_energy / distance**2 else 0.0
        if self._any:
            self._limits *= np.float32(math.exp(-seconds / MEMORY_S))
        for at, level in levels.items():
            near = self._limits[at - 64 : at + 65]
            np.maximum(near, np.float32(level) * SHAPE, out=near)
            self._any = True
