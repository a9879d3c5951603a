"""The scan of a source, and the queries that read its result."""
