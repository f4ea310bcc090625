"""Utility, disclosure and inference."""
