"""Finding what holds in all the rows of a sample, or in all but a few. Start at `search.py`."""
