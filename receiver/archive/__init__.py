"""Rows on disk: SQLite for the open UTC day, Parquet for closed ones."""
