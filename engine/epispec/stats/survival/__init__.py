"""Risk sets, life tables and the log-rank test."""
