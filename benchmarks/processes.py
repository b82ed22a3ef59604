"""Run programs, and read what they cost from the kernel."""

import os
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path


def finish(command):
    """CPU seconds and peak megabytes."""
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"This failed: {' '.join(map(str, command))}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def cpu_s(pid):
    """Of all its threads so far, from the scheduler's exact count."""
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextmanager
def digitiser(pipe, data, piece_bytes, bytes_per_s):
    """Writes the data round and round at a radio's pace. Yields the UTC at which each piece had been written."""
    written_s, stop = [], threading.Event()

    def write():
        start_s, view = time.monotonic(), memoryview(data)[: len(data) // piece_bytes * piece_bytes]
        with suppress(BrokenPipeError, ValueError):
            while not stop.is_set():
                at = len(written_s) * piece_bytes
                time.sleep(max(start_s + (at + piece_bytes) / bytes_per_s - time.monotonic(), 0))
                pipe.write(view[at % len(view) :][:piece_bytes])
                written_s.append(time.time())

    threading.Thread(target=write, daemon=True).start()
    try:
        yield written_s
    finally:
        stop.set()
