"""What a release gives away: figures, warnings and gates."""
