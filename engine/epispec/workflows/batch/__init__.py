"""Runs a spec once for each value of a parameter."""
