"""Chooses the counts to suppress, from the sums that link the tables."""
