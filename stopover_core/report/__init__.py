"""The page, and the tables as files."""
