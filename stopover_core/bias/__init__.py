"""Simulation studies: how far fits fall from a known truth."""
