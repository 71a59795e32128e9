"""Stopover models for marked birds."""
