"""Signs, in what was read, that a file was misread."""
