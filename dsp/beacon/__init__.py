"""Finding, following and measuring the carrier. Internal to dsp."""
