"""The expression language and its parameters."""
