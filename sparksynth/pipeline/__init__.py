"""Checked settings, a module for each job, and the steps that jobs share. This is the library."""
