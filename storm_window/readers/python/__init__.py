"""This package reads models that are Python objects: matrices, and tabular environments."""
