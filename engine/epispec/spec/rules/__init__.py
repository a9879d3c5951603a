"""Rules that concern several keys of an analysis together."""
