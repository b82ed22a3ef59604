import numpy as np
import pytest

from dsp import Channel, ChannelSettings
from tests.signals import DENSITY, column, db, mean_cn0_dbhz, measure, middles_s, noise_error_db, scene


@pytest.mark.parametrize("drift_hz_s", [-8000, 900, 8000])
@pytest.mark.parametrize("cn0_dbhz", [45, 70])
def test_a_fast_sweep_is_followed_with_no_ephemeris(drift_hz_s, cn0_dbhz):
    def hertz(t):
        return 60e3 + drift_hz_s * (t - 2)

    rows = measure(scene(250e3, 4, (hertz, cn0_dbhz)), 250e3, max_drift_hz_s=8000)[10:]
    assert column(rows, "beacon_hz") == pytest.approx(hertz(middles_s(rows, 250e3)), abs=1)
    assert mean_cn0_dbhz(rows) == pytest.approx(cn0_dbhz, abs=0.06)
    assert noise_error_db(rows) == pytest.approx(0, abs=0.015)


def test_a_sweep_faster_than_allowed_is_not_a_fade():
    rows = measure(scene(250e3, 4, (lambda t: 60e3 + 3000 * t, 60)), 250e3)
    power_dbhz = db(np.array([row.beacon_power for row in rows if row.locked]) / DENSITY)
    assert power_dbhz == pytest.approx(60, abs=0.5)


def test_steering_keeps_a_fade_that_a_blind_search_could_not():
    def doppler(t):
        return -400e3 * (t - 10) / np.hypot(t - 10, 100), -400e3 * 100**2 / np.hypot(t - 10, 100) ** 3

    x = scene(250e3, 20, (lambda t: 60_300 + doppler(t)[0], lambda t: np.interp(t, [0, 2, 6], [33, 33, 18])))
    rows = Channel(ChannelSettings(beacon_hz=60e3, search_hz=1e3, max_doppler_hz=50e3), 250e3, True, doppler).feed(x)
    assert all(row.locked for row in rows[5:])
    assert mean_cn0_dbhz(rows[60:]) == pytest.approx(18, abs=0.7)


def test_a_beacon_steered_out_of_the_band_has_no_bound():
    settings = ChannelSettings(beacon_hz=3e3, max_doppler_hz=50e3)
    rows = Channel(settings, 8e3, True, lambda t: (2e3 * t, 2e3)).feed(scene(8e3, 20))
    assert rows[0].beacon_limit and all("beacon_masked" in row.flags and not row.beacon_limit for row in rows[5:])
