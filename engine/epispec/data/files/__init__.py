"""A reader for each file format, which finds the table in a file."""
