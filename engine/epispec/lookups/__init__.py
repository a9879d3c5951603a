"""Joins a census or a table of reference rates to the cases."""
