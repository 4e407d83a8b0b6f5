"""This package solves `multi`, whose parts one controller must serve together.

The values that strategies can achieve form a convex set, whose vertices are pure strategies that
are best for some weighted sum of the parts (Forejt, Kwiatkowska and Parker, Pareto Curves for
Probabilistic Model Checking, 2012). `weighted_sum` finds one such vertex, with the end components
of `accepting`. `achievable` mixes the vertices by the linear programs of `simplex`, and
`scouting` guesses which of them it will need.
"""
