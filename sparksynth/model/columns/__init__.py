"""What a column is and how it spells its values. Constants here decide a seed's rows."""
