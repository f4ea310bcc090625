"""How near a release comes to the original, on margins and in models."""
