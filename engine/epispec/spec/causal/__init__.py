"""Reads a causal diagram, and holds each adjustment set against it."""
