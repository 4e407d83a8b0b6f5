"""This package builds products of a model with the monitors of objectives, or with a counter."""
