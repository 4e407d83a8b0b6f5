"""This package finds nature's best picks within the intervals of an interval model.

corners     in floats, as kernels that the other solvers call
exact       in rationals, and the strategy improvement that gives exact values
"""
