"""Where a session comes from, its scratch space, and what differs between engines."""
