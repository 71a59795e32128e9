"""From a file's bytes to a table of text, numbers and dates, under recognised headers."""
