"""Comparisons of two groups."""
