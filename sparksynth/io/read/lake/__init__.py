"""Delta, Iceberg, Hudi and catalog tables."""
