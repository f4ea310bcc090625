"""Risk and utility from tallies of cells, and their expected values."""
