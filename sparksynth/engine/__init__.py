"""Where a session comes from, and its scratch space."""
