"""The signal path read literally, in float64 at the full rate: no down-converter, no FFTW, no tracker."""

import numpy as np
from scipy import optimize, signal


def measure_block(x, rate_hz, expected_hz, search_hz, noise_bandwidth_hz, notch_hz=250.0):
    """Frequency, power (with its noise bias) and noise density."""
    size, sides = len(x), 1 if np.iscomplexobj(x) else 2
    t, window = np.arange(size) / rate_hz, signal.windows.tukey(size, 0.05)
    hertz = np.fft.fftfreq(size, 1 / rate_hz)
    near = np.abs(hertz - expected_hz) <= search_hz
    peak_hz = hertz[near][np.abs(np.fft.fft(x * window))[near].argmax()]

    def amplitude(offset_hz):
        return np.sum(x * window**2 * np.exp(-2j * np.pi * (peak_hz + offset_hz) * t)) / np.sum(window**2)

    bin_hz = rate_hz / size
    best = optimize.minimize_scalar(lambda f: -abs(amplitude(f)), bounds=(-bin_hz, bin_hz), options={"xatol": 1e-3}).x
    carrier = amplitude(best) * np.exp(2j * np.pi * (peak_hz + best) * t)
    rest = x - (carrier if sides == 1 else 2 * carrier.real)
    density = sides * np.abs(np.fft.fft(rest * window)) ** 2 / rate_hz / np.sum(window**2)

    band = np.abs(hertz - expected_hz) <= noise_bandwidth_hz / 2
    notch = signal.cheby2(10, 80, notch_hz / 2, "highpass", analog=True, output="zpk")
    passed = np.abs(signal.freqs_zpk(*notch, np.abs(hertz[band] - peak_hz - best))[1]) ** 2
    return peak_hz + best, sides * abs(amplitude(best)) ** 2, np.sum(density[band] * passed) / np.sum(passed)
