"""The relations between a raw extract's columns: found on a sample, and counted on the whole table."""
