"""Compares each area with all areas together, in a table, a ranked chart and a map."""
