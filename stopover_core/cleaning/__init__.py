"""From tables to seasons, with an account of every row."""
