"""Keeps the editions of a periodic report, and finds what a new one revises."""
