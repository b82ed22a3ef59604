"""Weak carriers, from steady oscillators and from wandering ones."""

import numpy as np
import pytest

from tests.signals import DENSITY, column, db, each_second, mean_cn0_dbhz, measure, scene

RATE_HZ = 8e3


def fade_to(cn0_dbhz):
    return lambda t: np.interp(t, [0, 10, 30], [56, 56, cn0_dbhz])


def bias_sigma_db(cn0_dbhz, seconds):
    """Of the mean power of blocks of 0.1 s."""
    snr = 10 ** (cn0_dbhz / 10) * 0.1
    return 4.343 * np.sqrt((1 + 2 * snr) / (10 * seconds)) / snr


@pytest.mark.parametrize(("cn0_dbhz", "locked_share"), [(20, 1), (15, 1), (12, 0.95), (10, 0.9)])
def test_a_deep_fade_stays_locked_and_unbiased(cn0_dbhz, locked_share):
    rows = measure(scene(RATE_HZ, 230, (lambda t: 1500 + 0.5 * t, fade_to(cn0_dbhz)), seed=cn0_dbhz), RATE_HZ)
    seconds = each_second(rows)[30:]
    assert column(seconds, "locked").mean() >= locked_share
    mean_dbhz = mean_cn0_dbhz([row for row in seconds if row.locked])
    assert mean_dbhz == pytest.approx(cn0_dbhz, abs=0.1 + 3 * bias_sigma_db(cn0_dbhz, 200))


@pytest.mark.parametrize(("linewidth_hz", "limit_dbhz"), [(0, 18), (5, 21)])
def test_past_the_range_every_second_has_a_value_or_a_true_bound(linewidth_hz, limit_dbhz):
    def level(t):
        return np.interp(t, [0, 10, 50, 70, 130, 140], [56, 56, -10, -10, 30, 56])

    seconds = each_second(measure(scene(RATE_HZ, 145, (1500, level), linewidth_hz=linewidth_hz), RATE_HZ))
    limit, true_dbhz = db(column(seconds, "beacon_limit") / DENSITY), level(np.arange(145) + 0.5)
    bounded = np.isfinite(limit)
    assert ((column(seconds, "beacon_power") > 0) ^ bounded).all()
    assert bounded[55:70].all() and (true_dbhz[bounded] < limit_dbhz).all()
    assert limit[55:70] == pytest.approx(limit_dbhz, abs=0.3)
    assert not any("beacon_cut" in row.flags for row in seconds)


@pytest.mark.parametrize("seed", range(3))
def test_a_carrier_too_faint_for_one_block_is_found(seed):
    rows = measure(scene(48e3, 20, (9e3 + 3.3 * seed, 18), seed=seed), 48e3)
    assert all(row.locked for row in rows[120:])
    assert np.median(column(rows[120:], "beacon_hz")) == pytest.approx(9e3 + 3.3 * seed, abs=0.5)


@pytest.mark.parametrize("cn0_dbhz", [50, 36, 30, 25])
def test_a_carrier_that_is_switched_off_gives_no_reading_and_no_bound(cn0_dbhz):
    for seed in range(10):
        carrier = 1500, lambda t, off_s=5 + seed / 100: np.where(t < off_s, np.interp(t, [1, 3], [40, cn0_dbhz]), -99)
        rows = measure(scene(RATE_HZ, 10, carrier, seed=seed), RATE_HZ)[58:]
        assert all("beacon_cut" in row.flags and not row.locked and row.beacon_limit is None for row in rows)


def drifting_through_a_fade(**settings):
    carrier = lambda t: 1500 + 2.5 * t, lambda t: np.interp(t, [15, 30, 60, 70], [50, 0, 0, 40])
    return measure(scene(RATE_HZ, 75, carrier), RATE_HZ, beacon_hz=1500, **settings)[-1]


def test_a_carrier_that_left_the_search_in_a_fade_is_found_again():
    row = drifting_through_a_fade(search_hz=100)
    assert row.beacon_hz == pytest.approx(1687.4, abs=1) and "outside_search" in row.flags


def test_a_carrier_that_drifted_under_a_mask_in_a_fade_has_no_bound():
    row = drifting_through_a_fade(exclude_hz=((1610, 2000),))
    assert "beacon_masked" in row.flags and row.beacon_limit is None


@pytest.mark.parametrize("linewidth_hz", [1, 5])
@pytest.mark.parametrize("cn0_dbhz", [40, 30, 22])
def test_a_wandering_carrier_reads_its_whole_power_through_a_fade(linewidth_hz, cn0_dbhz):
    x = scene(RATE_HZ, 130, (1500, fade_to(cn0_dbhz)), linewidth_hz=linewidth_hz, seed=cn0_dbhz)
    rows = measure(x, RATE_HZ)
    assert all(row.locked for row in rows) and "carrier_spread" in rows[-1].flags
    clear_dbhz = mean_cn0_dbhz(rows[10:100])
    assert clear_dbhz == pytest.approx(56, abs=0.15)
    depth_db = clear_dbhz - mean_cn0_dbhz(rows[300:])
    assert depth_db == pytest.approx(56 - cn0_dbhz, abs=0.1 + 3 * bias_sigma_db(cn0_dbhz, 100))


@pytest.mark.parametrize("linewidth_hz", [5, 15])
def test_a_wandering_carrier_is_not_its_own_rival(linewidth_hz):
    """In its first block this one is 80 Hz from its usual place."""
    rows = measure(scene(RATE_HZ, 130, (1500, fade_to(22)), linewidth_hz=linewidth_hz, seed=102), RATE_HZ)
    assert column(rows, "locked").mean() > 0.99


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("cn0_dbhz", [30, 18])
def test_real_ku_band_wander(shared_data, which, cn0_dbhz):
    phase = np.fromfile(shared_data / "recordings" / "qo100_phase.f32x2", "<f4").reshape(-1, 2)[8000:, which]
    wander_hz = np.diff(np.unwrap(phase.astype(float))) * 100 / (2 * np.pi)
    carrier = (lambda t: 1500 + wander_hz[(100 * t).astype(int)], fade_to(cn0_dbhz))
    rows = measure(scene(RATE_HZ, 230, carrier), RATE_HZ)
    assert column(each_second(rows), "locked").all()
    assert mean_cn0_dbhz(rows[10:100]) == pytest.approx(56, abs=0.05)
    faded = [row for row in rows[300:] if row.locked]
    assert mean_cn0_dbhz(faded) == pytest.approx(cn0_dbhz, abs=0.1 + 3 * bias_sigma_db(cn0_dbhz, 200))


def test_jumps_of_phase_are_not_fades():
    x = scene(RATE_HZ, 10, (1500, 56))
    for second in range(2, 10):
        x[round((second + 0.01 * second) * RATE_HZ) :] *= -1
    rows = measure(x, RATE_HZ)
    assert np.abs(db(column(rows, "beacon_power") / DENSITY) - 56).max() < 0.35


def test_a_steady_carrier_is_not_called_spread():
    assert not any(row.flags for row in measure(scene(RATE_HZ, 60, (1503.3, fade_to(30))), RATE_HZ))
