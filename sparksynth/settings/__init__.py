"""What a job may be told: declared once, loaded and checked."""
