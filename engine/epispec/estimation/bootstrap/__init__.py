"""Percentile bootstrap intervals for any method: resamples persons, and asks the method again."""
