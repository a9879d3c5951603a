"""Makes up data from what a spec says of its columns."""
