"""Models that are Python objects: matrices, and Gymnasium's tabular environments."""
