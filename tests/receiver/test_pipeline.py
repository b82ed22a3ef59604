import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.sample import Row
from dsp import Measurement
from receiver.acquisition import RING_BLOCKS, Acquisition
from receiver.config.channel import ChannelConfig
from receiver.intervals import Averager
from receiver.pipeline import Meter, blocks
from replay import Chunk, StreamInfo
from tests.product import wait_for
from tests.signals import scene


class Scripted:
    """Plays (lost samples, read length) pairs from an array."""

    def __init__(self, values, script, live=False):
        self.info = StreamInfo(sample_rate_hz=8e3, is_complex=False, dtype=values.dtype, live=live)
        self.values, self.script, self.position, self.sent, self.closed = values, list(script), 0, [], False

    def read_into(self, buffer):
        if not self.script:
            return None
        if isinstance(step := self.script.pop(0), Exception):
            raise step
        if callable(step):
            step()
            return Chunk(0, 0)
        start, count = self.position + step[0], min(step[1], buffer.shape[1])
        if count < step[1]:
            self.script.insert(0, (0, step[1] - count))
        buffer[0, :count, 0] = self.values[start : start + count]
        self.position = start + count
        self.sent += range(start, start + count)
        return Chunk(start, count, 10**18)

    def close(self):
        self.closed = True


@given(st.lists(st.tuples(st.sampled_from([0, 0, 0, 1, 900]), st.integers(0, 2000)), max_size=20))
def test_the_ring_delivers_every_sample_at_its_place(script):
    source, received = Scripted(np.arange(60_000), script), []
    for chunk, samples in blocks(source, threading.Event()):
        assert samples.ravel().tolist() == list(range(chunk.start_sample, chunk.start_sample + chunk.count))
        received += samples.ravel().tolist()
    assert received == source.sent and source.closed


def test_a_slow_pipeline_costs_a_live_source_counted_and_flagged_rows():
    caught_up = threading.Event()
    script = [(0, 800 * (RING_BLOCKS + 5)), caught_up.wait, (0, 8000)]
    source, rows = Scripted(scene(8e3, 7, (1500, 50), real=True), script, live=True), []
    meter = Meter(ChannelConfig(), source.info)
    with Acquisition(source, 800, threading.Event(), 60) as acquisition:
        wait_for(lambda: len(source.script) == 1)
        for chunk, samples in acquisition:
            rows += meter.take(chunk, samples)
            if len(rows) == RING_BLOCKS:
                caught_up.set()
    flags = [set(row.measurement.flags) for row in rows]
    assert flags == [set()] * RING_BLOCKS + [{"gap", "overrun"}] * 5 + [set()] * 10
    assert [row.time_ns for row in rows] == [10**18 + 50_000_000 + n * 100_000_000 for n in range(55)]


def test_a_sources_error_comes_after_its_samples():
    source, counts = Scripted(np.arange(1000), [(0, 900), OSError("gone")]), []
    with pytest.raises(OSError, match="gone"):
        for chunk, _ in blocks(source, threading.Event()):
            counts.append(chunk.count)
    assert sum(counts) == 900 and source.closed


@given(st.floats(0.09, 0.11), st.floats(0.12, 5), st.booleans())
def test_intervals_share_out_every_block_and_only_the_ends_are_short(block_s, interval_s, on_utc):
    averager, rows = Averager(interval_s, on_utc), []
    for n in range(200):
        elapsed_s = (n + 0.5) * block_s
        block = Measurement(start_sample=n, sample_count=1, noise_bandwidth_hz=1, noise_density=elapsed_s)
        rows += averager.add(Row(block, 10**18 + round(elapsed_s * 1e9), elapsed_s, block_s))
    rows += averager.flush()
    assert sum(row.interval_s for row in rows) == pytest.approx(200 * block_s)
    assert [row.measurement.noise_density for row in rows] == pytest.approx([row.elapsed_s for row in rows])
    assert not any(row.measurement.flags for row in rows[1:-1])
