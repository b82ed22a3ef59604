import numpy as np
import pytest
from scipy import signal

from dsp.beacon.qfn import block_time, quinn_fernandes
from dsp.chebyshev import response
from tests.dsp.twin import measure_block
from tests.signals import DENSITY, column, db, mean_cn0_dbhz, measure, noise_error_db, scene


@pytest.mark.parametrize(
    ("rate_hz", "real", "beacon_hz", "search_hz", "band_hz"),
    [
        (11_111_000, True, 5e6, 25e3, 1e6),
        (10e6, False, -2e6, 25e3, 1e6),
        (250e3, False, 60e3, 5e3, 100e3),
        (48e3, True, 12e3, 1e3, 10e3),
    ],
)
def test_agrees_with_the_float64_twin_block_by_block(rate_hz, real, beacon_hz, search_hz, band_hz):
    x = scene(rate_hz, 0.23, (beacon_hz + 333.3, 56), real=real)
    rows = measure(x, rate_hz, beacon_hz=beacon_hz, search_hz=search_hz, noise_bandwidth_hz=band_hz)
    assert len(rows) == 2
    for row in rows:
        block = x[row.start_sample :][: row.sample_count]
        hertz, power, density = measure_block(block, rate_hz, beacon_hz, search_hz, band_hz)
        assert row.beacon_hz == pytest.approx(hertz, abs=0.02)
        assert db(row.beacon_power / power) == pytest.approx(0, abs=0.004)
        # A tenth of the reading's own scatter.
        assert row.noise_density / density == pytest.approx(1, abs=0.1 / np.sqrt(row.noise_looks))


def test_the_filters_are_scipys_tenth_order_chebyshev_ii():
    for kind, width_hz in (("lowpass", 50e3), ("highpass", 250.0)):
        offset_hz = (0.01 + 0.006 * np.arange(500)) * width_hz
        design = signal.cheby2(10, 80, width_hz / 2, kind, analog=True, output="zpk")
        expected = np.abs(signal.freqs_zpk(*design, offset_hz)[1]) ** 2
        np.testing.assert_allclose(
            response(-0.01 * width_hz, -0.006 * width_hz, 500, width_hz, kind == "highpass"),
            expected,
            rtol=1e-6,
            atol=1e-14,
        )


@pytest.mark.parametrize("bins", [-3.5, 0.0, 0.27, 7.49])
def test_quinn_fernandes_converges_on_a_clean_tone(bins):
    assert quinn_fernandes(np.exp(2j * np.pi * bins * block_time(64)).astype("c8"), bins + 0.4, 0.5) == pytest.approx(
        bins, abs=1e-4
    )


@pytest.mark.parametrize("cn0_dbhz", [35, 56])
def test_frequency_is_near_the_cramer_rao_bound(cn0_dbhz):
    rows = measure(scene(48e3, 30, (9001.7, cn0_dbhz)), 48e3)
    bound_hz = np.sqrt(6 / (10 ** (cn0_dbhz / 10) * 0.1**3)) / (2 * np.pi)
    assert np.sqrt(np.mean((column(rows, "beacon_hz") - 9001.7) ** 2)) < 1.25 * bound_hz


@pytest.mark.parametrize("real", [False, True])
def test_no_scalloping_across_bins(real):
    rows = measure(scene(48e3, 5, (lambda t: 9e3 + 5 * t, 95), real=real), 48e3)
    assert np.abs(db(column(rows, "beacon_power") / DENSITY) - 95).max() < 0.005


def test_noise_bias_is_removed_from_a_weak_carrier():
    """Uncorrected, it would read 0.2 dB high."""
    rows = measure(scene(8e3, 600, (1234.5, lambda t: np.interp(t, [1, 3], [40, 24]))), 8e3)[40:]
    assert mean_cn0_dbhz(rows) == pytest.approx(24, abs=0.06)


@pytest.mark.parametrize("offset_hz", [0.0, 2.5, 5.0])
def test_the_beacon_does_not_leak_into_the_noise(offset_hz):
    def noise(*carriers):
        return noise_error_db(measure(scene(1.25e6, 0.5, *carriers), 1.25e6))

    assert noise((100e3 + offset_hz, 80)) == pytest.approx(noise(), abs=0.001)


def test_noise_is_unbiased_and_meets_the_radiometer_equation():
    """The notch and the DC mask take a tenth of this band."""
    x = scene(16e3, 400, (1500.3, 56)) + 0.01
    rows = measure(x, 16e3, noise_bandwidth_hz=5e3)
    assert noise_error_db(rows) == pytest.approx(0, abs=0.01)
    scatter = column(rows, "noise_density").std() / DENSITY
    assert scatter == pytest.approx(1 / np.sqrt(rows[0].noise_looks), rel=0.05)
    assert scatter * np.sqrt(5e3 * 0.1) < 1.12


@pytest.mark.parametrize("rate_hz", [8e3, 44.1e3, 2.048e6, 60e6])
@pytest.mark.parametrize("real", [False, True])
def test_rates_from_end_to_end(rate_hz, real):
    hertz = 0.21 * rate_hz
    x = scene(rate_hz, 0.111, (hertz + 3.3, 60), real=real)
    (row,) = measure(x, rate_hz, beacon_hz=hertz, search_hz=500)
    assert 0.09 <= row.sample_count / rate_hz <= 0.11
    assert row.beacon_hz == pytest.approx(hertz + 3.3, abs=0.1)
    assert mean_cn0_dbhz([row]) == pytest.approx(60, abs=0.08)
    assert row.noise_density / DENSITY == pytest.approx(1, abs=4 / np.sqrt(row.noise_looks))


def test_a_signal_outside_the_band_does_not_alias_into_it():
    settings = {"beacon_hz": 1e6, "search_hz": 25e3, "noise_bandwidth_hz": 1e6}
    clean = measure(scene(10e6, 0.1), 10e6, **settings)
    for hertz in (-3e6, -1e6, 0.03e6, 2e6, 2.4e6, 4.1e6):
        rows = measure(scene(10e6, 0.1, (hertz, 90)), 10e6, **settings)
        assert not rows[0].locked
        assert noise_error_db(rows) == pytest.approx(noise_error_db(clean), abs=0.001)
