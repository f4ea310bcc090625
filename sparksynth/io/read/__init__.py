"""From files and tables to labels."""
