"""Judging a release: gates, utility, disclosure and inference."""
