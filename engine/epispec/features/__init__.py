"""Analyses that need no data, or only the published findings."""
