"""This package solves long-run averages of weights."""
