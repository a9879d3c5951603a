"""Writes files safely: output folders, files beside a spec, and editions."""
