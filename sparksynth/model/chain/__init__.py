"""The chain of trees that attaches columns to a core. Constants here decide a seed's rows."""
