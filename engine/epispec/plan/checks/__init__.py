"""Conditions on the data that become columns of the scan."""
