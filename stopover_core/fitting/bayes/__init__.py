"""Fits by sampling the posterior."""
