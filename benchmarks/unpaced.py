"""The whole daemon on a source that does not wait: python -m benchmarks.unpaced STATION_FILE RECORDING"""

import sys
import threading
import time
from pathlib import Path

from beaconrx.common import load_signal_path
from receiver.archive.writer import BACKLOG_ROWS
from receiver.config.station import load_station
from replay import open_recording


class Unpaced:
    """A radio that is held back only by the archive, whose queue is sized for real time."""

    def __init__(self, name, source):
        self.name, self.found, self.info, self.daemon = name, {}, source.info, None
        self.close, self._source = source.close, source

    def open(self):
        return self

    def read_into(self, buffer):
        while self.daemon.archive.waiting_rows > BACKLOG_ROWS // 2:
            time.sleep(0.05)
        return self._source.read_into(buffer)


def run_unpaced(station, source, watch=None):
    load_signal_path()  # as `beaconrx run` does, before the daemon is imported
    from receiver.daemon.service import Daemon

    radio = Unpaced(next(iter(station.radios)), source)
    with Daemon(station, [radio], threading.Event(), watch=watch) as radio.daemon:
        radio.daemon.run()
    return radio.daemon


if __name__ == "__main__":
    settings = load_station(Path(sys.argv[1]))
    run_unpaced(settings, open_recording(Path(sys.argv[2])))
