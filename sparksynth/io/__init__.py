"""Storage, and the files that are read and written."""
