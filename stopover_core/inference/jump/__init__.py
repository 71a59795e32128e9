"""Reversible jump over the numbers of classes and waves."""
