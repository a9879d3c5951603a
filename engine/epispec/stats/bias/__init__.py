"""Formulas of quantitative bias analysis."""
