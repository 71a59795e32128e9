"""Every figure, and how it is saved."""
