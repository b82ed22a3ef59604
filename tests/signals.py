"""Carriers in noise, in plain float64, for testing dsp without the simulator."""

import numpy as np

from dsp import Channel, ChannelSettings
from dsp.measurement import Mean

DENSITY_DBFS_HZ = -90.0
DENSITY = 10 ** (DENSITY_DBFS_HZ / 10)


def scene(rate_hz, seconds, *carriers, real=False, seed=0, linewidth_hz=0.0):
    """Each carrier is (hertz, C/N0 in dB-Hz), as numbers or as functions of time."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(rate_hz * seconds)) / rate_hz
    x = rng.standard_normal(t.size) if real else rng.standard_normal(2 * t.size).view(complex)
    x *= np.sqrt(DENSITY * rate_hz / 2)
    for carrier in carriers:
        hertz, cn0_dbhz = (part(t) if callable(part) else part for part in carrier)
        phase = 2 * np.pi * (np.cumsum(hertz) / rate_hz if np.ndim(hertz) else hertz * t) + rng.uniform(0, 7)
        if linewidth_hz:
            phase += np.cumsum(np.sqrt(2 * np.pi * linewidth_hz / rate_hz) * rng.standard_normal(t.size))
        x += np.sqrt(DENSITY * 10 ** (cn0_dbhz / 10)) * (np.sqrt(2) * np.cos(phase) if real else np.exp(1j * phase))
    return x


def measure(x, rate_hz, **settings):
    return Channel(ChannelSettings(**settings), rate_hz, np.iscomplexobj(x)).feed(x)


def column(rows, name):
    return np.array([getattr(row, name) for row in rows], float)


def middles_s(rows, rate_hz):
    return (column(rows, "start_sample") + column(rows, "sample_count") / 2) / rate_hz


def db(power):
    return 10 * np.log10(power)


def mean_cn0_dbhz(rows):
    return db(np.mean(column(rows, "beacon_power")) / DENSITY)


def noise_error_db(rows):
    return db(np.mean(column(rows, "noise_density")) / DENSITY)


def each_second(rows):
    means = []
    for number, row in enumerate(rows):
        if number % 10:
            means[-1].add(row)
        else:
            means.append(Mean(row))
    return [mean.result() for mean in means]


def filtered(x, rate_hz, gain_db):
    """`gain_db` is a function of frequency."""
    return np.fft.ifft(np.fft.fft(x) * 10 ** (gain_db(np.fft.fftfreq(len(x), 1 / rate_hz)) / 20))
