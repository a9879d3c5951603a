"""The form in which registrations and locks store a spec."""
