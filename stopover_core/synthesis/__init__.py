"""Across fits and years: selection, averages, trends and the quoted answer."""
