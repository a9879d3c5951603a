"""Calls the methods for each comparison and subgroup, and makes records of their answers."""
