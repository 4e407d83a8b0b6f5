"""Parity: a window closes as soon as the least priority that it has seen is even.

`response(a, b)` is parity with the priorities 0 on b, 1 on a and 2 elsewhere. When a window closes,
so do all that opened later, so it is enough to follow the oldest.
"""
