"""SigMF pairs and archives. The sigmf library maps whole files and fills no gaps, so it only judges our tests."""

import json
import tarfile
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from propagation.errors import InputError
from propagation.times import SECOND_NS, parse_utc, samples_ns
from replay.formats.datatype import Datatype
from replay.formats.recording import Extent, Layout

MAX_META_BYTES = 16 << 20
MAX_INPUTS = 16
JITTER_NS = 10_000_000  # a capture stamped this near to its place by count follows without a gap

Count = Annotated[int, Field(ge=0, lt=1 << 63)]


class _Core(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}", allow_inf_nan=False)


class _Global(_Core):
    datatype: str
    sample_rate: float | None = None
    num_channels: Annotated[int, Field(ge=1, le=MAX_INPUTS)] = 1
    offset: Count = 0
    trailing_bytes: Count = 0
    dataset: str | None = None


class _Capture(_Core):
    sample_start: Count = 0
    header_bytes: Count = 0
    global_index: Count | None = None
    frequency: float | None = None
    datetime: str | None = None


class _Meta(BaseModel):
    top: _Global = Field(alias="global")
    captures: list[_Capture] = []


def describe_sigmf(path: Path, sample_rate_hz: float | None) -> Layout:
    if path.suffix.lower() == ".sigmf":
        meta, data_path, start, size = _open_archive(path)
    else:
        path = path if path.suffix.lower() == ".sigmf-meta" else path.with_suffix(".sigmf-meta")
        with path.open("rb") as file:
            meta = _parse(path, file.read(MAX_META_BYTES + 1))
        name = meta.top.dataset or path.with_suffix(".sigmf-data").name
        if Path(name).name != name or not path.with_name(name).is_file():
            raise InputError(f"The samples of {path} belong beside it, in {name!r}. Put that file there.")
        data_path = path.with_name(name)
        start, size = 0, data_path.stat().st_size
    datatype, rate_hz = Datatype.parse(meta.top.datatype), sample_rate_hz or meta.top.sample_rate
    centres_hz = {capture.frequency for capture in meta.captures} - {None}
    if len(centres_hz) > 1:
        raise InputError(f"{path} is retuned between captures. Split it into one recording for each frequency.")
    end = start + size - meta.top.trailing_bytes
    return Layout(
        data_path=data_path,
        extents=lambda: _extents(path, meta, datatype.sample_bytes * meta.top.num_channels, start, end, rate_hz or 1),
        datatype=datatype,
        sample_rate_hz=rate_hz,
        inputs=meta.top.num_channels,
        centre_hz=next(iter(centres_hz), None),
    )


def _open_archive(path: Path) -> tuple[_Meta, Path, int, int]:
    try:
        with tarfile.open(path, "r:") as archive:
            members = [m for m in archive if m.isfile() and not m.issparse() and not Path(m.name).name.startswith("._")]
            metas, datas = ([m for m in members if m.name.endswith(end)] for end in (".sigmf-meta", ".sigmf-data"))
            if len(metas) != 1 or len(datas) != 1 or not (file := archive.extractfile(metas[0])):
                raise InputError(f"{path} does not hold exactly one recording. Unpack it with tar, and choose one.")
            return _parse(path, file.read(MAX_META_BYTES + 1)), path, datas[0].offset_data, datas[0].size
    except tarfile.TarError:
        raise InputError(f"{path} is not a whole, uncompressed SigMF archive. Unpack it with tar.") from None


def _parse(path: Path, content: bytes) -> _Meta:
    if len(content) > MAX_META_BYTES:
        raise InputError(f"The metadata of {path} is over {MAX_META_BYTES >> 20} MiB. Remove its annotations.")
    try:
        return _Meta.model_validate(json.loads(content))
    except ValidationError as error:
        problem = error.errors()[0]
        where = "/".join(map(str, problem["loc"])) or "its top level"
        raise InputError(f"{path} is not valid SigMF at {where}: {problem['msg']}. Correct the metadata.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). Correct the metadata.") from None


def _extents(path: Path, meta: _Meta, frame_bytes: int, position: int, end: int, rate_hz: float) -> list[Extent]:
    captures = meta.captures or [_Capture()]
    # Writers differ on whether sample_start includes core:offset.
    offset = meta.top.offset if captures[0].sample_start >= meta.top.offset else 0
    starts = [capture.sample_start - offset for capture in captures]
    if starts != sorted(starts):
        raise InputError(f"The captures of {path} are out of order. Sort them by core:sample_start.")
    position += starts[0] * frame_bytes  # what lies before the first capture is not described
    extents: list[Extent] = []
    next_index = next_ns = None
    for capture, start, stop in zip(captures, starts, [*starts[1:], None], strict=True):
        position += capture.header_bytes
        size = max(end - position if stop is None else min((stop - start) * frame_bytes, end - position), 0)
        time_ns = None if capture.datetime is None else parse_utc(capture.datetime)
        counted = capture.global_index is not None and next_index is not None
        lost = (capture.global_index or 0) - (next_index or 0) if counted else 0
        if time_ns is not None and next_ns is not None:
            late_ns = time_ns - next_ns - samples_ns(lost, rate_hz)
            if abs(late_ns) < (JITTER_NS if "." in (capture.datetime or "") else SECOND_NS):
                time_ns = None
            elif not counted:
                lost = round(late_ns * rate_hz / SECOND_NS)
        if lost < 0:
            raise InputError(f"Time runs backwards at sample {start} of {path}. Correct that capture, or split there.")
        extents.append(Extent(position, size, lost, time_ns))
        position += size
        count = size // frame_bytes
        next_index = (start + offset if capture.global_index is None else capture.global_index) + count
        if time_ns is not None:
            next_ns = time_ns + samples_ns(count, rate_hz)
        elif next_ns is not None:
            next_ns += samples_ns(lost + count, rate_hz)
    return extents
