"""Marked birds from one season to the next."""
