"""Computes the records of surveillance from the published counts and estimates."""
