"""Errors, limits, files and numbers: what every other folder needs."""
