"""Drawing counts a block at a time. Constants here decide a seed's rows."""
