"""Logged runs: a row for each step, read as a model with a single path."""
