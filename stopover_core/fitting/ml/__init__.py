"""Fits by maximum likelihood."""
