"""The statistics, in NumPy and SciPy: no Spark and no files."""
