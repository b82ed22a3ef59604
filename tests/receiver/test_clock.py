"""The sample clock against a simulated host, where the true time of every sample is known."""

import numpy as np
import pytest

from receiver.sources.clock import Clocked, Read
from replay import StreamInfo

RATE_HZ, LEAD_NS = 1e6, 1_780_000_000 * 10**9


class Bench:
    info = StreamInfo(sample_rate_hz=RATE_HZ, is_complex=True, dtype=np.dtype("f4"))

    def __init__(self, ppm=0.0, packet=20_000, stamps=False):
        self.true_hz, self.packet, self.stamps = RATE_HZ * (1 + ppm / 1e6), packet, stamps
        self.sample, self.now_s, self.lead_ns, self.stamp_shift_ns, self.lost = 0, 0.0, LEAD_NS, 0, False
        self.rng = np.random.default_rng(1)
        self.clock = Clocked(self, "bench", lambda: (round(self.now_s * 1e9), self.lead_ns))

    def read(self, buffer):
        stamp_ns = self.stamp_shift_ns + round(self.sample * 1e9 / RATE_HZ) if self.stamps else None
        self.sample += self.packet
        self.now_s = max(
            self.now_s + 0.2 * self.packet / RATE_HZ, self.sample / self.true_hz + self.rng.exponential(0.003)
        )
        lost, self.lost = self.lost, False
        return Read(self.packet, stamp_ns, lost)

    def run(self, seconds):
        """The flags seen, and each chunk's error in time."""
        flags, errors_s = set(), []
        for _ in range(round(seconds * RATE_HZ / self.packet)):
            if (chunk := self.clock.read_into(None)).count:
                flags |= chunk.flags
                told_s = (chunk.epoch_ns - self.lead_ns) / 1e9 + chunk.start_sample / RATE_HZ
                errors_s.append(told_s - (self.sample - self.packet) / self.true_hz)
        return flags, np.abs(errors_s)


@pytest.mark.parametrize("ppm", [-100, 100])
def test_a_crystal_that_would_drift_9_s_a_day_stays_on_utc(ppm):
    flags, errors_s = Bench(ppm, packet=250_000).run(86_400)
    assert not flags and errors_s[20:].max() < 0.01


def test_a_backlog_that_clears_is_no_loss():
    bench = Bench()
    bench.run(5)
    bench.now_s += 6
    flags, errors_s = bench.run(20)
    assert "samples_lost" not in flags and errors_s.max() < 0.005


@pytest.mark.parametrize("lost_s", [0.04, 0.5, 100])
def test_a_silent_loss_is_found_within_five_seconds(lost_s):
    bench = Bench()
    bench.run(5.5)
    bench.sample += round(lost_s * RATE_HZ)
    assert bench.run(5)[0] == {"time_uncertain", "samples_lost"}
    bench.run(1)
    flags, errors_s = bench.run(10)
    assert not flags and errors_s.max() < 0.005


def test_a_loss_too_small_to_see_is_slewed_away():
    bench = Bench()
    bench.run(5)
    bench.sample += 15_000
    assert bench.run(20)[1][-1] < 0.002


def test_an_overflow_guessed_from_a_late_read_is_corrected():
    bench = Bench()
    bench.run(5)
    bench.sample, bench.lost, bench.now_s = bench.sample + 300_000, True, bench.now_s + 0.5
    assert bench.run(7)[0] == {"overflow", "time_uncertain"}
    flags, errors_s = bench.run(5)
    assert not flags and errors_s.max() < 0.005


def test_hardware_time_places_a_loss_exactly():
    bench = Bench(stamps=True)
    bench.run(5)
    bench.sample += 12_345
    chunk = bench.clock.read_into(None)
    assert (chunk.start_sample, chunk.flags) == (5_012_345, {"samples_lost"})


@pytest.mark.parametrize("shift_s", [-1000, 1e9])
def test_a_radio_whose_own_clock_is_set_keeps_utc(shift_s):
    bench = Bench(stamps=True)
    bench.run(5)
    bench.stamp_shift_ns = round(shift_s * 1e9)
    assert bench.run(10)[1].max() < 0.025


@pytest.mark.parametrize("step_s", [-3600, -1, 0.5])
def test_a_step_of_the_host_clock_is_followed_and_flagged_and_is_no_loss(step_s):
    bench = Bench()
    bench.run(5)
    bench.lead_ns += round(step_s * 1e9)
    flags, errors_s = bench.run(10)
    assert flags == {"time_step"} and errors_s.max() < 0.005


@pytest.mark.parametrize("ppm", [-150_000, 150_000])
def test_a_wrong_rate_is_never_trusted(ppm, caplog):
    bench = Bench(ppm)
    bench.run(5)
    assert all("time_uncertain" in bench.run(2)[0] for _ in range(15)) and "rate" in caplog.text
