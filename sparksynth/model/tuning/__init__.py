"""From a goal to the mechanism that meets it."""
