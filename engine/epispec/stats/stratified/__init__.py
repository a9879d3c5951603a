"""Pooling, standardisation and trend over strata or studies."""
