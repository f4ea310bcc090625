"""Writing a run folder, whole or not at all."""
