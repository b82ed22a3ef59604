"""A recording, with a station file supplying what the recording does not say."""

from dataclasses import replace
from pathlib import Path

from receiver.config.radio import RadioConfig
from replay import open_recording
from replay.formats.recording import Recording
from replay.opening import describes_itself


def open_file(
    path: Path,
    radio: RadioConfig,
    *,
    sample_rate_hz: float | None = None,
    datatype: str | None = None,
    start_time: str | None = None,
) -> Recording:
    if not describes_itself(path):
        sample_rate_hz = radio.sample_rate_hz if sample_rate_hz is None else sample_rate_hz
        datatype = datatype or radio.datatype
    recording = open_recording(path, sample_rate_hz=sample_rate_hz, datatype=datatype, start_time=start_time)
    recording.info = replace(recording.info, centre_hz=recording.info.centre_hz or radio.centre_hz)
    return recording
