"""Runs the queries of a plan, and returns their results as tables for the methods."""
