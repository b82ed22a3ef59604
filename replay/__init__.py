"""Recordings in and out, and the simulator."""

from replay.opening import open_recording
from replay.stream import Chunk, Source, StreamInfo

__all__ = ["Chunk", "Source", "StreamInfo", "open_recording"]
