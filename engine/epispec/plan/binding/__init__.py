"""Resolves the names in an analysis against the columns of its source."""
