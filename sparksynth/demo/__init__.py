"""The made-up census."""
