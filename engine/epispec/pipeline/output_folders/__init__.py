"""Keeps track of what epispec wrote in an output folder, so that it replaces and removes nothing else."""
