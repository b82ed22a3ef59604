"""The radiometer: mean noise density over the fixed band, without the beacon or the DC spike."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.beacon.carrier import Fit, notch_width_hz
from dsp.chebyshev import NOTCH_REACH, notch_power
from dsp.front.spectrum import Spectrum
from dsp.plan import Plan

SPUR_SNR = 40.0


@dataclass(frozen=True)
class Noise:
    density: float
    looks: float  # independent values in the mean: its relative error is 1 / sqrt(looks)
    flags: frozenset[str]


def integrate(plan: Plan, spectrum: Spectrum, carrier: Fit | None) -> Noise:
    """Spoils the spectrum, so it comes last in a block."""
    wanted = plan.bins(plan.noise)
    bins = spectrum.within(wanted.start, wanted.stop)
    if carrier:
        # The notch alone would pass the window's sidelobes, 0.5 % of the carrier.
        spectrum[carrier.bins][:] -= carrier.model
    power = spectrum.power(bins)
    masked = _overlap(bins, plan.bins(plan.dc_mask)) if plan.dc_mask else range(0)
    power[_local(masked, bins)] = 0
    passed = len(bins) - len(masked) + 0.0
    if carrier:
        width_hz = notch_width_hz(plan, carrier.drift_hz_s)
        centre, reach = round(carrier.hertz / plan.bin_hz), math.ceil(NOTCH_REACH * width_hz / 2 / plan.bin_hz)
        notched = _overlap(bins, range(centre - reach, centre + reach + 1))
        response = notch_power(np.arange(notched.start, notched.stop) * plan.bin_hz - carrier.hertz, width_hz)
        power[_local(notched, bins)] *= response
        response[_local(_overlap(notched, masked), notched)] = 1  # already counted as removed
        passed -= len(notched) - float(response.sum())
    density = float(power.sum()) / passed
    flags = frozenset({"spur"} if power.max() > SPUR_SNR * density else ())
    return Noise(density, passed * spectrum.efficiency, flags)


def _overlap(a: range, b: range) -> range:
    start, stop = max(a.start, b.start), min(a.stop, b.stop)
    return range(start, stop) if start < stop else range(a.start, a.start)


def _local(part: range, whole: range) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start) if part else slice(0, 0)
