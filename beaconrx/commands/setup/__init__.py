"""Commands for setting a station up."""
