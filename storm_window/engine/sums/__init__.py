"""This package solves expected sums of weights, until a goal or with a discount."""
