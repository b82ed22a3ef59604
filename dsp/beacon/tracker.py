"""Search, lock, hold and reacquire.

Whether a weak carrier is locked rests on the evidence of many blocks. Judging each block
alone would keep the lucky ones, and deep fades would read too shallow.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.beacon.carrier import Bandpass, Fit, notch_width_hz
from dsp.beacon.floor import LocalFloor
from dsp.beacon.predictor import Predictor
from dsp.beacon.search import Search
from dsp.front.spectrum import Spectrum
from dsp.plan import Band, Plan

WIDE_BINS = 8  # how far a strong carrier may jump between blocks
STRONG_SNR = 20.0  # noise reaches this in the wide window once in 10^7 blocks
WEAKEST_SNR = 2.0
EVIDENCE_CAP = 12.0  # log-likelihood; one empty block after a strong carrier spends it all
LEVEL_GAIN = 0.15
SPREAD_SHARE = 0.02  # 0.09 dB
FLOOR_BINS = 64
CUT_RATIO = 30.0  # no fade falls 15 dB from one block to the next


@dataclass(frozen=True)
class Reading:
    """`fit` is where the notch goes, with or without lock. `power` has its noise bias removed and may be negative."""

    fit: Fit | None = None
    power: float | None = None
    noise_density: float | None = None
    flags: frozenset[str] = frozenset()


class Tracker:
    def __init__(self, plan: Plan, spectrum: Spectrum) -> None:
        self._plan, self._spectrum = plan, spectrum
        self._bandpass = Bandpass(plan, spectrum)
        self._search = Search(plan, spectrum, self._bandpass)
        self._path: Predictor | None = None
        self._floor = LocalFloor()
        self._locked = False
        self._unseen_s = 0.0
        self._evidence = 0.0
        self._level = 0.0  # recent signal-to-noise ratio of a block, capped at STRONG_SNR
        self._spread = self._last_snr = 0.0

    def step(self, since_last_s: float) -> Reading:
        """Measure the block now in the spectrum."""
        plan, path = self._plan, self._path
        self._unseen_s += since_last_s
        if path is not None:
            path.advance(since_last_s)
            if self._unseen_s > plan.hold_s + 1.5 * plan.block_s or path.hertz not in plan.trackable:
                path = self._path = None
        if path is None:
            return self._acquire_anywhere()
        if plan.at_dc(path.hertz):
            self._locked, self._evidence = False, 0.0
            return self._reacquire(path) or Reading(flags=frozenset({"holding", "beacon_at_dc"}))
        if self._locked and (reading := self._follow(path)):
            return reading
        return self._reacquire(path) or self._hold(path)

    def _acquire_anywhere(self) -> Reading:
        plan = self._plan
        bands = [plan.search] if plan.preferred is None else [plan.preferred, plan.search]
        for band in bands:
            if fit := self._search.strongest(band, plan.false_lock_probability / len(bands)):
                return self._lock(fit)
        return Reading(flags=frozenset({"searching"}))

    def _reacquire(self, path: Predictor) -> Reading | None:
        """While holding, look only as far as the carrier can have gone."""
        plan = self._plan
        reach_hz = WIDE_BINS * plan.bin_hz + plan.max_drift_hz_s * self._unseen_s
        band = Band.around(path.hertz, 2 * reach_hz) & plan.trackable
        fit = self._search.strongest(band, plan.false_lock_probability / 2)
        return self._lock(fit) if fit else None

    def _lock(self, found: Fit) -> Reading:
        self._path = path = Predictor(found.hertz, self._plan.max_drift_hz_s)
        self._floor, self._spread = LocalFloor(), 0.0
        self._locked, self._evidence, self._level = True, EVIDENCE_CAP, STRONG_SNR
        snr = found.energy / self._update_floor(found)
        self._observe_drift(path, found.drift_hz_s, snr)
        path.observe_frequency(found.hertz, self._frequency_variance(snr))
        return self._reading(self._bandpass.fit(found.hertz, path.drift_hz_s), fitted_share=1.0)

    def _follow(self, path: Predictor) -> Reading | None:
        plan, bandpass = self._plan, self._bandpass
        unsure_hz_s = 3 * path.drift_sigma_hz_s if path.drift_sigma_hz_s * plan.block_s**2 > 0.25 else 0.0
        line = bandpass.estimate(path.hertz, WIDE_BINS * plan.bin_hz + 3 * path.sigma_hz, path.drift_hz_s, unsure_hz_s)
        if line.hertz not in plan.trackable or plan.at_dc(line.hertz):
            return self._follow_weak(path)
        fit = bandpass.fit(line.hertz, line.drift_hz_s)
        snr = fit.energy / self._update_floor(fit)
        if snr < STRONG_SNR:
            return self._follow_weak(path)
        self._weigh(snr)
        path.observe_frequency(line.hertz, self._frequency_variance(snr))
        if unsure_hz_s:
            self._observe_drift(path, line.drift_hz_s, snr)
            fit = bandpass.fit(line.hertz, path.drift_hz_s)
        return self._reading(fit, fitted_share=1.0)

    def _follow_weak(self, path: Predictor) -> Reading | None:
        """Lean on the prediction: one block's own peak is now often noise."""
        plan, bandpass = self._plan, self._bandpass
        snr = bandpass.fit(path.hertz, path.drift_hz_s).energy / self._floor.density
        self._weigh(snr)
        if self._evidence <= 0 or self._last_snr > CUT_RATIO * max(snr, 2.0):
            self._locked, self._evidence = False, 0.0
            return None
        line = bandpass.estimate(path.hertz, min(0.4 * plan.bin_hz + path.sigma_hz, plan.bin_hz), path.drift_hz_s, 0.0)
        gain = path.observe_frequency(line.hertz, self._frequency_variance(max(self._level, WEAKEST_SNR)))
        return self._reading(bandpass.fit(path.hertz, path.drift_hz_s), fitted_share=gain)

    def _hold(self, path: Predictor) -> Reading:
        """Coast, and relock if evidence for a weak carrier builds up along the predicted path."""
        fit = self._bandpass.fit(path.hertz, path.drift_hz_s)
        self._level = 2 * WEAKEST_SNR
        self._evidence = max(self._evidence + _log_likelihood(fit.energy / self._update_floor(fit), self._level), 0.0)
        if self._evidence < math.log(2 / self._plan.false_lock_probability):
            return Reading(fit, flags=frozenset({"holding"}))
        self._locked, self._evidence = True, EVIDENCE_CAP
        return self._reading(fit, fitted_share=0.0)

    def _weigh(self, snr: float) -> None:
        self._evidence = min(self._evidence + _log_likelihood(snr, max(self._level, WEAKEST_SNR)), EVIDENCE_CAP)
        self._level += LEVEL_GAIN * (min(snr - 1, STRONG_SNR) - self._level)

    def _reading(self, fit: Fit, fitted_share: float) -> Reading:
        """Noise adds one density to the energy, and fitting the frequency to it adds up to half of one more."""
        self._unseen_s = 0.0
        density = self._floor.density
        self._last_snr = fit.energy / density
        flags = {"carrier_spread"} if self._is_spread(fit) else set()
        if fit.hertz not in self._plan.search:
            flags.add("outside_search")
        power = (fit.energy - density * (1 + fitted_share / 2)) / self._plan.block_s
        return Reading(fit, power, density, frozenset(flags))

    def _is_spread(self, fit: Fit) -> bool:
        """Whether phase noise or modulation puts part of the carrier where the fit does not count it."""
        plan, density = self._plan, self._floor.density
        centre, half = round(fit.hertz / plan.bin_hz), int(notch_width_hz(plan, fit.drift_hz_s) / 2 / plan.bin_hz)
        if fit.energy > 5 * STRONG_SNR * density:
            rest = self._bandpass.residual(fit, self._spectrum.within(centre - half, centre + half + 1))
            excess = float(np.vdot(rest, rest).real) - (len(rest) - 1.5) * density
            weight = min(0.2, (SPREAD_SHARE * fit.energy / density) ** 2 / len(rest) / 20)  # keeps noise under 1/6
            self._spread += weight * (excess / fit.energy - self._spread)
        return self._spread > SPREAD_SHARE

    def _update_floor(self, fit: Fit) -> float:
        return max(self._floor.update(self._bandpass.sides(fit, FLOOR_BINS)), 1e-36)

    def _frequency_variance(self, snr: float) -> float:
        """The Cramer-Rao bound, with the excess that Quinn-Fernandes has near threshold."""
        return 6 / (2 * math.pi * self._plan.block_s) ** 2 / snr * (1 + 1.5 / snr) + 0.01

    def _observe_drift(self, path: Predictor, drift_hz_s: float, snr: float) -> None:
        path.observe_drift(drift_hz_s, 90 / (math.pi**2 * snr * self._plan.block_s**4) + 4.0)


def _log_likelihood(snr: float, expected_snr: float) -> float:
    """Carrier against noise alone, for one block's energy in units of the noise density."""
    x = 2 * math.sqrt(snr * expected_snr)
    log_bessel = x - math.log(2 * math.pi * x) / 2 + 1 / (8 * x) if x > 4 else math.log(float(np.i0(x)))
    return log_bessel - expected_snr
