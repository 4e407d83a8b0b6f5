"""A parity window closes as soon as the least priority that it has seen is even.

`response(a, b)` is parity with the priorities 0 on b, 1 on a and 2 elsewhere. When a window closes,
so do all that opened later, so it is enough to follow the oldest. That is the inductive property
of windows (Section 4.1 of the paper).

The algorithms work on ranks: the priorities, compressed to small numbers of the same order and
parity.
"""
