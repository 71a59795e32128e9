"""Derived quantities, checks, selection, bias studies and trends."""
