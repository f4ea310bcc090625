"""How like the original a release is, on all its columns, and how far each gap is beyond sampling noise."""
