"""A study on disk: where its seasons, fits and tables are kept, and how they are read back."""
