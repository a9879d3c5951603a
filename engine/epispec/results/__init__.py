"""The records of a run, and the forms in which they are stored.

The docstring of each field is its description in schemas/results.schema.json.
"""
