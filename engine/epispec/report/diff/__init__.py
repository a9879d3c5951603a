"""Describes what differs between two runs or two specs."""
