"""Figures, the page and the workbook."""
