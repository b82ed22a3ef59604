import numpy as np
import pytest

from tests.signals import column, mean_cn0_dbhz, measure, middles_s, noise_error_db, scene


def test_noise_and_a_dc_spike_never_lock_and_the_radiometer_goes_on():
    rows = measure(scene(48e3, 60) + 0.05, 48e3)
    assert {row.flags for row in rows} == {frozenset({"searching"})}
    assert all(row.beacon_hz is None and not row.locked for row in rows)
    assert noise_error_db(rows) == pytest.approx(0, abs=0.01)


def test_false_locks_are_no_more_frequent_than_stated():
    """At a rate high enough to count: one in 200 blocks."""
    rows = measure(scene(8e3, 1000), 8e3, false_locks_per_year=31_557_600 / 20, hold_s=0)
    locks = np.count_nonzero(np.diff(column(rows, "locked")) > 0)
    assert 1 <= locks <= len(rows) / 200


@pytest.mark.parametrize("cn0_dbhz", [33, 56, 80, 100])
@pytest.mark.parametrize("real", [False, True])
def test_locks_in_the_first_block(cn0_dbhz, real):
    for seed, hertz in enumerate([3000.0, 9005.0, 15002.4, 20477.7]):
        (row,) = measure(scene(48e3, 0.1, (hertz, cn0_dbhz), real=real, seed=seed), 48e3)
        assert row.beacon_hz == pytest.approx(hertz, abs=2)


def test_holds_then_searches_then_reacquires_elsewhere():
    carrier = (lambda t: 9e3 + 4e3 * (t > 5), lambda t: np.where((t > 2) & (t < 8), -99, 50))
    rows = measure(scene(48e3, 10, carrier), 48e3)
    states = ["locked" if row.locked else min(row.flags & {"holding", "searching"}) for row in rows]
    assert states == ["locked"] * 20 + ["holding"] * 31 + ["searching"] * 29 + ["locked"] * 20
    assert rows[-1].beacon_hz == pytest.approx(13e3, abs=0.2)


def test_the_expected_carrier_wins_over_a_stronger_one():
    x = scene(250e3, 1, (30.2e3, 45), (-60e3, 65))
    for settings in ({"search_hz": 5e3}, {}):
        assert column(measure(x, 250e3, beacon_hz=30e3, **settings), "beacon_hz") == pytest.approx(30.2e3, abs=0.5)


def test_follows_a_carrier_out_of_the_search_and_says_so():
    rows = measure(scene(48e3, 10, (lambda t: 9e3 + 50 * t, 50)), 48e3, beacon_hz=9e3, search_hz=250)
    assert column(rows, "beacon_hz") == pytest.approx(9e3 + 50 * middles_s(rows, 48e3), abs=0.3)
    assert ["outside_search" in row.flags for row in rows] == [False] * 50 + [True] * 50
    assert mean_cn0_dbhz(rows) == pytest.approx(50, abs=0.03)


def test_a_carrier_that_crosses_dc_is_not_a_fade():
    rows = measure(scene(48e3, 12, (lambda t: 300 - 50 * t, 50)), 48e3)
    power = column(rows, "beacon_power")
    assert rows[0].locked and rows[-1].locked and any("beacon_at_dc" in row.flags for row in rows)
    assert np.nanmin(power) > 0.93 * np.nanmedian(power)
