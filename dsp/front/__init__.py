"""From raw samples to a calibrated spectrum. Internal to dsp."""
