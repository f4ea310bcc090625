"""The steps that the jobs share."""
