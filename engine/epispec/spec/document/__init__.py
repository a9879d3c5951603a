"""Reads YAML into nodes with positions, and validates them against the schema."""
