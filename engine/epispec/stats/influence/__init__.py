"""Weighted estimators that return their influence values, and the variances that follow from those values."""
