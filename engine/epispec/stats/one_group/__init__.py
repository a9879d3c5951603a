"""Confidence limits and tests for one rate, risk or mean."""
