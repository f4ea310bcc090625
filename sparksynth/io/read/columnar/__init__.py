"""Parquet, ORC and JSON."""
