"""The thread that runs one radio's channels, and reopens the radio when it fails."""

import logging
import threading
import time
from typing import Any, Protocol

from dsp import SettingsError
from propagation.errors import InputError
from receiver.acquisition import StuckError
from receiver.daemon.channel import LiveChannel
from receiver.pipeline import SILENCE_S, blocks
from replay import Source

log = logging.getLogger(__name__)

FIRST_WAIT_S, LONGEST_WAIT_S = 0.5, 30.0
STABLE_S = 60.0
COVER_LAG_NS = 300_000_000  # a reopened stream's first samples can be this old


class Opener(Protocol):
    name: str
    found: dict[str, Any]

    def open(self) -> Source: ...


class Worker(threading.Thread):
    def __init__(self, radio: Opener, channels: list[LiveChannel], stop: threading.Event) -> None:
        super().__init__(name=f"radio {radio.name}", daemon=True)
        self.radio, self._channels, self._stopping = radio, channels, stop
        self.state = "opening"
        self.error: str | None = None
        self.outages = self.lost_samples = 0
        self.progress_s = time.monotonic()

    def run(self) -> None:
        wait_s = FIRST_WAIT_S
        while not self._stopping.is_set():
            started_s = time.monotonic()
            try:
                self._stream()
                break
            except Exception as error:
                if self.state != "outage":
                    self.outages += 1
                    if not isinstance(error, InputError | SettingsError | OSError | RuntimeError):
                        log.exception("%s failed.", self.radio.name)
                self.state, self.error = "outage", str(error) or repr(error)
                # This is no progress, so the watchdog restarts the process unless the driver comes back.
                while isinstance(error, StuckError) and error.thread.is_alive() and not self._stopping.wait(0.1):
                    self._cover()
            if time.monotonic() - started_s > STABLE_S:
                wait_s = FIRST_WAIT_S
            self._sit_out(wait_s)
            wait_s = min(2 * wait_s, LONGEST_WAIT_S)
        for channel in self._channels:
            channel.flush()
        self.state = "ended"

    def _stream(self) -> None:
        source, position = self.radio.open(), 0
        for channel in self._channels:
            channel.begin(source.info, self.radio.found)
        for chunk, samples in blocks(source, self._stopping, SILENCE_S):
            self.lost_samples += chunk.start_sample - position
            position = chunk.start_sample + chunk.count
            for channel in self._channels:
                channel.take(chunk, samples)
            self.state, self.error, self.progress_s = "running", None, time.monotonic()

    def _sit_out(self, wait_s: float) -> None:
        end_s = time.monotonic() + wait_s
        while True:
            self._cover()
            self.progress_s = time.monotonic()
            if self.progress_s >= end_s or self._stopping.wait(0.1):
                return

    def _cover(self) -> None:
        for channel in self._channels:
            channel.cover(time.time_ns() - COVER_LAG_NS, "outage")
