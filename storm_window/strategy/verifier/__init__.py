"""What a given strategy achieves, worked out on its induced chain.

Nothing here uses the games, the unfolder or the analyses, and the algorithms differ from theirs.
Only the reading of the model and the query, and the calls to Storm, are shared.

A graph here is an arena with one choice for each node; a node may have no branch left.
"""
