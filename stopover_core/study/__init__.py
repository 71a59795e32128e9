"""A study on disk: what is to be computed, where it is kept, and how it is read back."""
