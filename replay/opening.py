"""Choose a recording's reader, and fill in what the file does not say."""

import logging
from pathlib import Path

from propagation.errors import InputError
from propagation.times import parse_utc
from replay.formats.datatype import Datatype
from replay.formats.recording import Extent, Layout, Recording
from replay.formats.sigmf_reader import describe_sigmf
from replay.formats.wav import MAGICS, describe_wav

log = logging.getLogger(__name__)

RAW_SUFFIXES = (".cu8", ".cs8", ".cs16", ".cf32")
PACKED = (b"\x1f\x8b\x08", b"PK\x03\x04", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"fLaC", b"OggS")


def open_recording(
    path: str | Path, *, sample_rate_hz: float | None = None, datatype: str | None = None, start_time: str | None = None
) -> Recording:
    """Open SigMF, WAV or raw samples. The rate and start time, if given, replace the file's own."""
    path = Path(path)
    if not path.exists() and Path(f"{path}.sigmf-meta").exists():
        path = Path(f"{path}.sigmf-meta")
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}. Check the path.")
    if sample_rate_hz is not None and not 0 < sample_rate_hz < 1e12:
        raise InputError(f"sample_rate_hz is {sample_rate_hz:g}. Give a positive rate.")
    layout = _describe(path, sample_rate_hz, datatype)
    if datatype and Datatype.parse(datatype) != layout.datatype:
        raise InputError(f"{path} says that it holds {layout.datatype}, not {datatype}. Leave datatype out.")
    rate_hz = sample_rate_hz or layout.sample_rate_hz
    if not rate_hz or rate_hz < 0:
        raise InputError(f"{path} does not state its sample rate. Give sample_rate_hz.")
    if layout.sample_rate_hz and layout.sample_rate_hz != rate_hz:
        log.warning("%s states %.9g S/s, and is read at the given %.9g S/s.", path, layout.sample_rate_hz, rate_hz)
    return Recording(layout, rate_hz, None if start_time is None else parse_utc(start_time))


def describes_itself(path: Path) -> bool:
    """Whether the name is that of a format which holds its own rate and datatype."""
    return path.suffix.lower() in (".wav", ".rf64", ".sigmf", ".sigmf-meta", ".sigmf-data") or not path.exists()


def _describe(path: Path, sample_rate_hz: float | None, datatype: str | None) -> Layout:
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        head = file.read(12)
    if not head:
        raise InputError(f"{path} is empty. Check that the recording finished.")
    if suffix in (".sigmf", ".sigmf-meta") or (suffix == ".sigmf-data" and path.with_suffix(".sigmf-meta").exists()):
        return describe_sigmf(path, sample_rate_hz)
    if head[:4] in MAGICS or (suffix == ".wav" and not datatype):
        return describe_wav(path)
    if head.startswith(PACKED):
        raise InputError(f"{path} is compressed. Unpack it to SigMF, WAV or raw samples first.")
    datatype = datatype or (suffix[1:] if suffix in RAW_SUFFIXES else None)
    if not datatype:
        raise InputError(
            f"{path} is neither SigMF nor WAV, so it does not say what it holds. Give "
            + ("" if sample_rate_hz else "sample_rate_hz and ")
            + "datatype (such as cu8, ci16_le, cf32_le or ri16_le)."
        )
    whole = [Extent(0, path.stat().st_size)]
    return Layout(data_path=path, extents=lambda: whole, datatype=Datatype.parse(datatype))
