"""Whether the locked line is the beacon, judged from where it is and how it and other lines have behaved."""

from dataclasses import dataclass

from dsp.beacon.rivals import Spur
from dsp.beacon.track import STRONG_SNR, WIDE_BINS, Track
from dsp.plan import Band

HOME_HZ, HOME_HZ_S, HOME_S = 300.0, 2.0, 3600.0
WATCHED_LINES = 8
SETTLED_REVIEWS = 5  # a line that is switched on has filled the average by then
GROWTH, STRONGER = 3.0, 2.0


@dataclass(frozen=True)
class _Watched:
    reviews: int
    energy: float  # once it had settled
    ours: float  # the locked line's, then
    late: bool  # it came after the lock


class Identity:
    def __init__(self, bin_hz: float, steered: bool) -> None:
        self._bin_hz, self._steered = bin_hz, steered
        self.plain = False  # whether the beacon has ever shown in single blocks
        self.outshone = False  # a line in the search is far stronger than the locked one has been
        self.now_s = 0.0
        self._best = self._last = 0.0  # the locked line's energy
        self._former = self._former_hz = 0.0  # the best of the lines locked before it
        self._reviews = 0
        self._home: tuple[float, float] | None = None  # where and when the beacon was, while a distant line is locked
        self._watched: dict[int, _Watched] = {}

    @property
    def jumped(self) -> bool:
        return self._home is not None

    @staticmethod
    def reach(lost: Track) -> Band:
        """Where a lost carrier can have gone."""
        half_hz = HOME_HZ + (HOME_HZ_S + 2 * abs(lost.path.drift_hz_s)) * lost.unseen_s
        return Band.around(lost.path.hertz, 2 * half_hz)

    def home(self, away_hz: float | None = None) -> Band | None:
        if self._home is None:
            return None
        hertz, then_s = self._home
        width_hz = 2 * (HOME_HZ + HOME_HZ_S * (self.now_s - then_s))
        return Band.around(hertz, width_hz if away_hz is None else min(width_hz, abs(away_hz - hertz)))

    def moved(self, old: Track, hertz: float, energy: float) -> bool:
        """Take a new lock. Returns whether it is likely the same oscillator."""
        near = self._steered or hertz in self.reach(old)
        stepped = old.cut and self._last / STRONGER < energy < self._last * STRONGER
        if (home := self.home()) and hertz in home:
            self._home = None
        elif not (near or stepped or home) and self.plain:
            self._home = old.path.hertz, self.now_s
        if abs(hertz - old.path.hertz) > WIDE_BINS * self._bin_hz and not stepped:
            self._former, self._former_hz = max((self._former, self._former_hz), (self._best, old.path.hertz))
            self._best, self._watched, self._reviews = 0.0, {}, 0
        return near or stepped

    def accept(self) -> None:
        """The line just locked is better than any before it."""
        self._home, self.outshone, self._former = None, False, 0.0

    def see(self, track: Track) -> None:
        self._last = track.energy if track.snr > track.level / 2 else self._last
        self._best = max(0.99999 * self._best, track.energy)
        self._former = self._former if self._best < self._former / STRONGER else 0.0
        self.plain |= track.level >= STRONG_SNR
        if self._home and self.now_s - self._home[1] > HOME_S:
            self._home = None

    def better(self, track: Track, others: list[Spur], preferred: Band | None) -> Spur | None:
        """Of the other lines in the search, strongest first: one that must be the beacon.

        A beacon comes out of a fade slowly and alone, or is switched on at its old level.
        """
        ours, before = max(track.level, 1) * track.floor.density, self._watched
        self._watched, self.outshone, self._reviews = {}, False, self._reviews + 1
        found = None
        for spur in others[:WATCHED_LINES]:
            new = _Watched(0, 0, 0, late=self._reviews > SETTLED_REVIEWS)
            was = next((line for at, line in before.items() if abs(at - spur.bin) <= WIDE_BINS), new)
            settled = was.reviews >= SETTLED_REVIEWS
            self._watched[spur.bin] = was if settled else _Watched(was.reviews + 1, spur.energy, ours, was.late)
            if spur.energy > STRONGER * self._best:
                hertz, outshines = spur.bin * self._bin_hz, spur.energy > STRONGER * self._former
                grown = settled and spur.energy > GROWTH * was.energy * max(ours / was.ours, 1)
                nearer = outshines and preferred is not None and hertz in preferred
                returned = settled and was.late and not outshines and spur.energy > self._former / 4
                returned = returned and abs(hertz - self._former_hz) < abs(track.path.hertz - self._former_hz)
                self.outshone |= outshines
                found = found or (spur if grown or nearer or returned else None)
        return found
