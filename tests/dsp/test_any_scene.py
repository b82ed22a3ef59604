"""Random settings and signals, with an eye to the band's edges: whatever is measured, a row is well formed."""

import numpy as np
import pytest

from dsp import Channel, ChannelSettings
from tests.signals import column, scene

SECONDS = 12


def random_carrier(rng, hertz):
    drift_hz_s, knots_s = rng.choice([0, 3, 300]) * rng.normal(), np.sort(rng.uniform(0, SECONDS, 5))
    levels_dbhz = rng.choice([-99, 15, 30, 50, 90], 5)
    return lambda t: hertz + drift_hz_s * t, lambda t: np.interp(t, knots_s, levels_dbhz)


@pytest.mark.parametrize("seed", range(40))
def test_rows_are_finite_and_say_why_they_have_no_beacon(seed):
    rng = np.random.default_rng(seed)
    real, hertz = rng.random() < 0.3, rng.choice([rng.uniform(500, 3500), 3850.0, 210.0])
    carriers = [random_carrier(rng, hertz + n * rng.normal(0, 150)) for n in range(rng.integers(4))]
    x = scene(8e3, SECONDS, *carriers, real=real, seed=seed, linewidth_hz=rng.choice([0, 5, 40]))
    x[rng.random(len(x)) < rng.choice([0, 1e-3, 0.03])] *= 100
    options = {"search_hz": 300, "notch_hz": 40, "exclude_hz": ((hertz + 50, hertz + 300),), "hold_s": 0}
    options |= {"max_drift_hz_s": 1000, "max_doppler_hz": 1e5, "noise_bandwidth_hz": 1500}
    settings = {name: value for name, value in options.items() if rng.random() < 0.3}
    steer = (lambda t: (900 * t, 900)) if "max_doppler_hz" in settings else None
    rows = Channel(ChannelSettings(beacon_hz=hertz, **settings), 8e3, not real, steer).feed(x)
    assert len(rows) == 10 * SECONDS
    assert all(row.locked != bool(row.flags & {"searching", "holding"}) for row in rows)
    for name in ("beacon_hz", "beacon_power", "beacon_limit", "noise_density"):
        assert np.isfinite(column([row for row in rows if getattr(row, name) is not None], name)).all()
