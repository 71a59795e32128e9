"""Compiled recursions on plain arrays of probabilities. docs/likelihood.md explains them."""
