"""A radio through SoapySDR's own Python bindings."""

import importlib
import logging
import sys
import time
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from propagation.errors import InputError
from receiver.config.radio import RadioConfig
from receiver.sources.clock import Read
from replay import StreamInfo

log = logging.getLogger(__name__)

PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"
SYSTEM_FOLDERS = (
    f"/usr/local/lib/{PYTHON}/dist-packages",
    f"/usr/local/lib/{PYTHON}/site-packages",
    "/usr/lib/python3/dist-packages",
    f"/usr/lib64/{PYTHON}/site-packages",
    f"/usr/lib/{PYTHON}/site-packages",
)
TIMEOUT_US = 100_000
SETTLE_S = 0.2


def load_bindings() -> Any:
    """They are not on PyPI, so look where the system keeps them, for this one import."""
    before = list(sys.path)
    sys.path.extend(SYSTEM_FOLDERS)
    try:
        return importlib.import_module("SoapySDR")
    except ImportError as error:
        if error.name == "SoapySDR":
            raise InputError(
                "SoapySDR's Python bindings are not installed. On Debian or Ubuntu: apt-get install "
                "--no-install-recommends python3-soapysdr soapysdr-module-DRIVER"
            ) from None
        raise InputError(
            f"SoapySDR's bindings do not load in {PYTHON} ({error}). They are built for the system's Python, "
            "so make beaconrx's environment with /usr/bin/python3 -m venv."
        ) from None
    finally:
        sys.path[:] = before


class SoapyReader:
    """Always reads CF32: drivers scale their integer formats differently, and dBFS must mean one thing."""

    def __init__(self, name: str, config: RadioConfig, centre_hz: float, inputs: int) -> None:
        self._soapy = soapy = load_bindings()
        self._name, self._rx = name, soapy.SOAPY_SDR_RX
        try:
            # Naming the driver keeps SoapySDR from probing the others, some of which broadcast.
            self._device = device = soapy.Device({**config.device, "driver": config.driver})
        except RuntimeError as error:
            raise InputError(
                f"Cannot open the {config.driver} radio ({error}). Check that it is plugged in and free, that this "
                f"user may use it, and that soapysdr-module-{config.driver} is installed."
            ) from None
        with ExitStack() as stack:
            stack.callback(device.close)
            try:
                self._set_up(config, centre_hz, inputs)
                self.info = self._read_back(config, inputs)
                self.gain_db = float(device.getGain(self._rx, 0))
                self._stream = device.setupStream(self._rx, soapy.SOAPY_SDR_CF32, list(range(inputs)))
                stack.callback(device.closeStream, self._stream)
                if code := device.activateStream(self._stream):
                    raise RuntimeError(soapy.errToStr(code))
            except RuntimeError as error:
                raise InputError(f"The radio refused its settings ({error}). Check them against its manual.") from None
            stack.callback(device.deactivateStream, self._stream)
            self._packet = int(device.getStreamMTU(self._stream))
            self._closing = stack.pop_all()
        self._discard = max(self._packet, round(SETTLE_S * self.info.sample_rate_hz))

    def read(self, buffer: NDArray[Any]) -> Read:
        soapy = self._soapy
        result = self._device.readStream(self._stream, list(buffer), buffer.shape[1], timeoutUs=TIMEOUT_US)
        if result.ret in (0, soapy.SOAPY_SDR_TIMEOUT):
            return Read(0)
        if result.ret < 0 or result.flags & soapy.SOAPY_SDR_END_ABRUPT:
            log.warning("%s lost samples (%s).", self._name, soapy.errToStr(min(result.ret, 0) or -4))
            self._discard = self._packet  # the driver's next buffer may be from before the fault
            time.sleep(0 if result.ret == soapy.SOAPY_SDR_OVERFLOW else 0.005)  # a dead device fails at once
            return Read(0, lost=True)
        if self._discard > 0:
            self._discard -= result.ret
            return Read(0, lost=True)
        return Read(result.ret, result.timeNs if result.flags & soapy.SOAPY_SDR_HAS_TIME else None)

    def close(self) -> None:
        try:
            self._closing.close()
        except RuntimeError as error:
            log.warning("%s did not close cleanly (%s).", self._name, error)

    def _set_up(self, config: RadioConfig, centre_hz: float, inputs: int) -> None:
        device, rx = self._device, self._rx
        if inputs > device.getNumChannels(rx):
            raise InputError(
                f"The radio has {device.getNumChannels(rx)} inputs, so input {inputs - 1} is none of them."
            )
        if config.clock_source:
            device.setClockSource(config.clock_source)
        for key, value in config.settings.items():
            device.writeSetting(key, value)
        for index in range(inputs):
            device.setSampleRate(rx, index, config.sample_rate_hz)
            if config.bandwidth_hz:
                device.setBandwidth(rx, index, config.bandwidth_hz)
            if config.antenna:
                device.setAntenna(rx, index, config.antenna)
            device.setFrequency(rx, index, centre_hz)
            if device.hasGainMode(rx, index):
                device.setGainMode(rx, index, False)
            device.setGain(rx, index, config.gain_db)

    def _read_back(self, config: RadioConfig, inputs: int) -> StreamInfo:
        device, rx = self._device, self._rx
        if any(device.hasGainMode(rx, index) and device.getGainMode(rx, index) for index in range(inputs)):
            raise InputError("The radio's AGC will not turn off, and would hide every fade. Turn it off in `settings`.")
        for key, asked, found in (
            ("sample_rate_hz", config.sample_rate_hz, device.getSampleRate(rx, 0)),
            ("gain_db", config.gain_db, device.getGain(rx, 0)),
        ):
            if abs(found - (asked or 0)) > 0.05:
                log.warning(
                    "%s: %s is %.9g, not the %.9g asked for; going on with that.", self._name, key, found, asked
                )
        return StreamInfo(
            sample_rate_hz=device.getSampleRate(rx, 0),
            is_complex=True,
            dtype=np.dtype(np.float32),
            inputs=inputs,
            centre_hz=device.getFrequency(rx, 0),
            live=True,
        )
