"""Translates expressions and derived variables into typed SQL."""
