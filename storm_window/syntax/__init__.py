"""This package turns text into trees, and back: the expressions of models, and queries."""
