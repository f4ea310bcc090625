"""The parts of the configuration that `init` writes, each with its comments."""
