"""Open a station's radios as streams of samples."""
