"""This package solves window objectives whose sizes and thresholds are given."""
