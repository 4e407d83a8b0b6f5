"""This package finds the size or the threshold of a window, where a query has `?` for it."""
