"""Quantitative bias analysis."""
