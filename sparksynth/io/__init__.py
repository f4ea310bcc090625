"""Sources, storage and the run folder."""
