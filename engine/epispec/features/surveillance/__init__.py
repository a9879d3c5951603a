"""Epidemic curves, time series, funnel plots and thresholds."""
