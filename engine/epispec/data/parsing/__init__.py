"""Reads the text of cells as numbers, dates and other typed values."""
