"""Exact numbers, one at a time and in arrays, and how they are shown."""
