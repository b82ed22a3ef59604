"""The long-running station."""
