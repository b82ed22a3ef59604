"""Lock changes and fade alarms, judged on one-second samples so that noise does not raise them."""

from collections.abc import Iterator
from typing import Any

from calibration import Sample
from receiver.config.station import Alarms


class Watcher:
    def __init__(self, alarms: Alarms) -> None:
        self._alarms = alarms
        self._locked = False
        self.fades_db: frozenset[float] = frozenset()  # the thresholds now exceeded

    def events(self, sample: Sample) -> Iterator[dict[str, Any]]:
        if sample.locked != self._locked:
            self._locked = sample.locked
            message = f"locked at {sample.beacon_hz:,.0f} Hz" if sample.locked else "lost lock"
            yield {"event": "lock" if sample.locked else "unlock", "message": message, "flags": sample.flags}
        level_db = sample.attenuation_db
        if level_db is None:  # a fault neither starts a fade nor ends one
            return
        for threshold_db in sorted(set(self._alarms.fade_db)):
            active = threshold_db in self.fades_db
            if active != (level_db >= threshold_db - active * self._alarms.hysteresis_db):
                self.fades_db ^= {threshold_db}
                yield {
                    "event": "fade_end" if active else "fade_start",
                    "message": f"attenuation is {'back under' if active else 'over'} {threshold_db:g} dB",
                    "threshold_db": threshold_db,
                    "attenuation_db": round(level_db, 2),
                }
