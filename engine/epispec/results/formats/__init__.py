"""The stored forms of results: JSON, CSV and the lock file."""
