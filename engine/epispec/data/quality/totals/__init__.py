"""Detects rows of totals, which would count everyone twice.

`labels` knows what totals are called. `in_counts` and `in_line_lists` judge rows that have been fetched, by their
labels and sums. `refuse` fetches those rows from a source, runs the search and words the error.
"""
