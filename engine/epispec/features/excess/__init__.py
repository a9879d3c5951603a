"""Observed against expected counts after a baseline: the excess in each period and in total."""
