"""Lines that were there at the same time as the beacon, and so are not the beacon."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats

MARGIN = 10.0  # a line this much stronger than the rival at its place is something else
MEMORY_S = 600.0  # counted only while the beacon is plain
OWN_BINS = 4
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

    def note(self, spurs: list[Spur], beacon_bin: int | None, seconds: float) -> None:
        """Without the beacon in plain view, only the known rivals are followed."""
        if beacon_bin is not None and self._any:
            self._limits *= np.float32(math.exp(-seconds / MEMORY_S))
        for spur in spurs:
            at = spur.bin - self._first
            if beacon_bin is None:
                rival = 0.5 * MARGIN * spur.energy < self._limits[at]
            else:
                rival = abs(spur.bin - beacon_bin) > OWN_BINS
            if rival and spur.present:
                near = self._limits[at - 64 : at + 65]
                level = MARGIN * spur.energy if beacon_bin is not None else self._limits[at]
                np.maximum(near, np.float32(level) * SHAPE, out=near)
                self._any = True
