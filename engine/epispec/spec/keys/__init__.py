"""One reader for each group of keys in a spec."""
