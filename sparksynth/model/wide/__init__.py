"""Trees, continuous values and fresh identifiers, for wide extracts. Constants here decide a seed's rows."""
