"""What gives a person away, whatever the noise: their identifiers, their many rows, or their small group."""
