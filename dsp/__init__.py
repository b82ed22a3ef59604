"""Samples in, beacon and noise measurements out. No files, clocks or threads."""

from dsp.channel import Channel
from dsp.measurement import Measurement
from dsp.settings import ChannelSettings, SettingsError

__all__ = ["Channel", "ChannelSettings", "Measurement", "SettingsError"]
