"""The noise beside the beacon, and the interference in it. Internal to dsp."""
