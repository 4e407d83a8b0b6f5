"""This package holds a built model as arrays.

graph                       its arena, and the algorithms that need no probabilities
model                       the model with its names, as a reader gives it and once repaired
probabilities, weights      the numbers on its branches, as floats and exactly
intervals                   probabilities that are only known to lie between two ends
repair                      the checks and repairs between those two forms
binding, built_constants    how a query's numbers, guards and weights are read off it
"""
