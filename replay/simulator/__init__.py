"""A seeded receiver and sky whose every value is known. It shares no code with dsp."""
