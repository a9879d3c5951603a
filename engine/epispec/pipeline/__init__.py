"""Runs the stages in order, from a spec file to written output."""
