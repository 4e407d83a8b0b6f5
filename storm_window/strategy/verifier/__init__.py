"""What a given strategy achieves, worked out on its induced chain.

Nothing here uses the games, the unfolder or the solvers, and the algorithms differ from theirs.
They share only the reading of model and query, the search for cycles, and the calls to Storm.

A graph here is an arena with one choice for each node; a node may have no branch left.
"""
