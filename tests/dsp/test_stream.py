import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp import Channel, ChannelSettings, Measurement, SettingsError
from dsp.measurement import Mean
from dsp.plan import block_samples
from tests.signals import column, mean_cn0_dbhz, measure, scene

X = scene(8e3, 1, (1234.5, 50)).astype(np.complex64)


@given(st.lists(st.integers(0, len(X))))
def test_results_do_not_depend_on_the_cuts(cuts):
    channel = Channel(ChannelSettings(), 8e3, True)
    assert [row for part in np.split(X, sorted(cuts)) for row in channel.feed(part)] == measure(X, 8e3)


@given(st.integers(0, len(X) - 1), st.integers(1, 3000))
def test_a_gap_empties_exactly_the_rows_that_it_touches(start, length):
    channel, stop = Channel(ChannelSettings(), 8e3, True), min(start + length, len(X))
    rows = channel.feed(X[:start]) + channel.skip(stop - start) + channel.feed(X[stop:])
    assert [row.start_sample for row in rows] == list(range(0, 8000, 800))
    for row in rows:
        touched = row.start_sample < stop and start < row.start_sample + 800
        assert ("gap" in row.flags, row.locked, row.noise_density is None) == (touched, not touched, touched)
        assert touched or mean_cn0_dbhz([row]) == pytest.approx(50, abs=0.3)


@given(st.floats(8e3, 61.44e6))
def test_every_rate_has_a_block_of_about_a_tenth_of_a_second(rate_hz):
    assert 0.09 <= block_samples(rate_hz) / rate_hz <= 0.11


def test_the_papers_block():
    assert block_samples(11_111_000) == 2**20


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "f4"])
def test_every_sample_type_has_the_same_full_scale(dtype):
    pairs, kind = (scene(48e3, 1, (9e3, 55)) * 20).view(float).reshape(-1, 2), np.dtype(dtype)
    scale = 2 ** (8 * kind.itemsize - 1)
    stored = pairs if kind.kind == "f" else np.rint(pairs * scale) + scale * (kind.kind == "u")
    rows = Channel(ChannelSettings(), 48e3, True).feed(stored.astype(kind))
    assert mean_cn0_dbhz(rows) == pytest.approx(55 + 20 * math.log10(20), abs=0.03)


@pytest.mark.parametrize(("value", "flag"), [(0, "dropout"), (np.nan, "bad_samples"), (np.inf, "bad_samples")])
def test_filled_or_broken_samples_are_not_a_fade(value, flag):
    x = X.copy()
    x[1700:1900] = value
    rows = measure(x, 8e3)
    assert (rows[2].flags, rows[2].locked, rows[2].noise_density) == ({flag}, False, None)
    assert column(rows, "locked").sum() == 9


@pytest.mark.parametrize(("sigmas", "flags"), [(6, set()), (3.2, {"clipped"}), (2, {"clipped", "overloaded"})])
def test_clipping_is_flagged(sigmas, flags):
    x = np.random.default_rng(1).standard_normal((25_000, 2)) / sigmas
    (row,) = Channel(ChannelSettings(), 250e3, True).feed(np.clip(x * 128, -128, 127).round().astype("i1"))
    assert row.flags - {"searching"} == flags


@pytest.mark.parametrize(
    "settings",
    [
        {"beacon_hz": 9e6},
        {"beacon_hz": math.nan},
        {"search_hz": -5},
        {"noise_bandwidth_hz": 1e6},
        {"notch_hz": 0},
        {"bandpass_hz": math.inf},
        {"max_drift_hz_s": 1e9},
    ],
)
def test_impossible_settings_are_refused_by_name(settings):
    with pytest.raises(SettingsError, match=next(iter(settings))):
        Channel(ChannelSettings(**settings), 48e3, True)


def test_means_are_of_powers_and_need_nine_rows_in_ten_locked():
    def mean(powers):
        rows = [
            Measurement(start_sample=n, sample_count=1, noise_bandwidth_hz=1, beacon_power=p, noise_density=1.0)
            for n, p in enumerate(powers)
        ]
        total = Mean(rows[0])
        for row in rows[1:]:
            total.add(row)
        return total.result()

    assert mean([1.0, 100.0]).beacon_power == 50.5
    assert (mean([2.0] * 9 + [None]).beacon_power, mean([2.0] * 9 + [None]).flags) == (2.0, {"partial_lock"})
    assert not mean([2.0] * 8 + [None] * 2).locked
