"""A user's SQL conditions, from their words to a truth table over the levels."""
