"""Errors against the Cramer-Rao bounds, in simulation: python -m benchmarks.accuracy [PLOT.png]

Takes about five minutes.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from dsp import Channel, ChannelSettings
from tests.signals import DENSITY, column, db, each_second, measure, middles_s, scene

RATE_HZ, BLOCK_S, DRIFT_HZ_S = 8e3, 0.1, 0.5
LEVELS_DBHZ = np.array([8, 10, 12, 15, 18, 21, 25, 30, 40, 56])
RUNS, HELD_S, COLD_RUNS, COLD_S = 5, 200, 20, 10
CARRIERS = {"steady": 0, "5 Hz linewidth": 5}
NOISE_HZ, NOISE_S = 1e6, 600


def hertz(t):
    return 1503.7 + DRIFT_HZ_S * t


def faded(cn0_dbhz, linewidth_hz):
    """Fades from 56 dB-Hz at no more than 1 dB/s, and stays. Bias is that of the fade's depth."""
    clear, power, errors_hz = [], [], []
    for run in range(RUNS):
        carrier = hertz, lambda t: np.interp(t, [20, 70], [56, cn0_dbhz])
        x = scene(RATE_HZ, 70 + HELD_S, carrier, linewidth_hz=linewidth_hz, seed=[cn0_dbhz, run])
        rows = measure(x, RATE_HZ)
        clear.append(column(rows[20:200], "beacon_power").mean() / DENSITY / 10**5.6)
        power.extend(column(each_second(rows[700:]), "beacon_power") / DENSITY / 10 ** (cn0_dbhz / 10))
        errors_hz.extend(column(rows[700:], "beacon_hz") - hertz(middles_s(rows[700:], RATE_HZ)))
    power = np.array(power)
    held, result = np.isfinite(power).mean(), np.full(3, np.nan)
    if held >= 0.5:
        result = (
            db(np.nanmean(power) / np.mean(clear)),
            4.343 * np.nanstd(power),
            np.sqrt(np.nanmean(np.square(errors_hz))),
        )
    return held, *result, db(np.mean(clear))


def found_cold(cn0_dbhz, linewidth_hz):
    runs = (scene(RATE_HZ, COLD_S, (hertz, cn0_dbhz), linewidth_hz=linewidth_hz, seed=n) for n in range(COLD_RUNS))
    return np.mean([measure(x, RATE_HZ)[-1].locked for x in runs])


def allan_deviations():
    """Of the noise in 1 MHz beside a clear-sky beacon, as a share of its mean."""
    channel, rows = Channel(ChannelSettings(noise_bandwidth_hz=NOISE_HZ), 1.25e6, True), []
    for second in range(NOISE_S):
        rows += channel.feed(scene(1.25e6, 1, (100e3, 56), seed=second))
    density, counts = column(rows, "noise_density") / DENSITY, np.array([1, 3, 10, 30, 100, 300])
    means = [np.convolve(density, np.ones(n) / n, "valid") for n in counts]
    deviations = [np.sqrt(np.mean((mean[n:] - mean[:-n]) ** 2) / 2) for n, mean in zip(counts, means, strict=True)]
    return counts * rows[0].sample_count / 1.25e6, np.array(deviations), db(density.mean())


def main(path):
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    bias, scatter, frequency, lock, allan = (figure.add_subplot(2, 3, n) for n in range(1, 6))
    cn0 = 10 ** (LEVELS_DBHZ / 10)
    power_bound_db, frequency_bound_hz = 4.343 * np.sqrt(2 / cn0), np.sqrt(6 / (cn0 * BLOCK_S**3)) / (2 * np.pi)
    for name, linewidth_hz in CARRIERS.items():
        table = np.array([(found_cold(n, linewidth_hz), *faded(n, linewidth_hz)) for n in LEVELS_DBHZ])
        cold, held, bias_db, scatter_db, error_hz, clear_db = table.T
        doubt_db = scatter_db / np.sqrt(np.maximum(RUNS * HELD_S * held, 1))
        print(f"{name}: clear sky reads {clear_db.mean():+.3f} dB")
        print("dB-Hz  found  held   bias dB        scatter (bound)  Hz (bound)")
        columns = LEVELS_DBHZ, cold, held, bias_db, doubt_db, scatter_db, power_bound_db, error_hz, frequency_bound_hz
        for row in zip(*columns, strict=True):
            print("{:5} {:6.0%} {:6.1%} {:+.3f} +- {:.3f} {:6.3f} ({:.3f}) {:7.3f} ({:.3f})".format(*row), flush=True)
        bias.errorbar(LEVELS_DBHZ, bias_db, doubt_db, marker="o", label=name)
        scatter.semilogy(LEVELS_DBHZ, scatter_db, "o-", label=name)
        (line,) = lock.plot(LEVELS_DBHZ, held, "o-", label=f"{name}: held in a fade")
        lock.plot(LEVELS_DBHZ, cold, "s:", color=line.get_color(), label=f"{name}: found in {COLD_S} s")
        if not linewidth_hz:
            frequency.semilogy(LEVELS_DBHZ, error_hz, "o-", label=name)
    scatter.semilogy(LEVELS_DBHZ, power_bound_db, "k--", label="Cramér-Rao bound")
    frequency.semilogy(LEVELS_DBHZ, frequency_bound_hz, "k--", label="Cramér-Rao bound for one row")
    frequency.text(0.04, 0.04, "A faint carrier is placed by several rows.", transform=frequency.transAxes)

    seconds, deviations, error_db = allan_deviations()
    ideal = 1 / np.sqrt(NOISE_HZ * seconds)
    print(f"The noise reads {error_db:+.4f} dB.")
    print(f"Its Allan deviation over the ideal at {seconds.round(1)} s: {(deviations / ideal).round(2)}")
    allan.loglog(seconds, deviations, "o-", label="noise in 1 MHz")
    allan.loglog(seconds, ideal, "k--", label="radiometer equation")
    titles = "Bias of a fade's depth (dB)", "Scatter of 1 s power (dB)", "Frequency error of a row (Hz, RMS)"
    for axes, title in zip(figure.axes, (*titles, "Lock probability", "Allan deviation"), strict=True):
        axes.set(title=title, xlabel="Averaging time (s)" if axes is allan else "C/N0 (dB-Hz)")
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "accuracy.png")
