"""Flags in; words, progress and an exit status out."""
