"""This package computes what a given strategy achieves, and whether a given shield is right.

It is a second opinion. So it has its own definition of windows, and it uses none of the games, the
monitors, the unfolding or the solvers; its algorithms differ from theirs. The two sides share only
the reading of model and query, the search for cycles, and the numerical engine.

    achieved, numbers    the probability, sure verdict or expectation on a strategy's chain
    shield               whether a shield is safe and maximal
    failures             where `fails`, `failing` and `outage` hold on that chain
    open_windows         on which steps a window fails, as a `definition` for each condition
    streaks, stretches   the definitions of a streak, and of a sliding window in time
    layers               the product of a graph with a definition
    letters              the definition of a window, by its debt
    tracking             the product of a graph with its open windows
    longest, endless     how long a window can stay open, without that product
    sliding, clocks      what sliding windows and windows in time add
    paths                reachability

A graph here is an arena with one choice for each node, whose branches are called edges. A node may
have no edge left. A signal that comes with a graph has a letter for each of that graph's edges.
"""
