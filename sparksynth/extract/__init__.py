"""An extract on the engine: its whole records, the table of its core, and attaching the other columns."""
