"""A study's settings, typed and validated."""
