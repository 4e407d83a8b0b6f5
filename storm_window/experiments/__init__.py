"""This package sweeps queries over the values of their constants, and draws results.

`sweeps` is the way in. It has `grid` list the points, `execution` solve the `job` at each of them,
and `table` save the rows as they finish. The result is the `Sweep` of `rows`.
"""
