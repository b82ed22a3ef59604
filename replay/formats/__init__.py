"""File formats. Internal to replay."""
