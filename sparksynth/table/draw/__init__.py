"""Drawing a table's counts, reducing them to figures, and expanding them into rows."""
