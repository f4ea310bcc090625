"""The commands. This is the only package that makes a Spark session."""
