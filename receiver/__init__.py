"""The daemon: configuration, sources, acquisition, archive, publishing and control."""
