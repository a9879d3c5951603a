"""The accuracy of a diagnostic test."""
