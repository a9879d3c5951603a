"""Chooses the cells to suppress, from the sums that link the tables. Start at `choose_suppressed`."""
