"""The goodness-of-fit tests."""
