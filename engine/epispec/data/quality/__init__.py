"""Refuses data that would give a wrong result."""
