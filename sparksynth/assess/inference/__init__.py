"""Estimates and intervals from a release. No Spark is needed."""
