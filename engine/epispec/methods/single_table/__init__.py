"""Methods that read one table at a time."""
