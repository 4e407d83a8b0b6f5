"""A window's streak is its longest run of hits: steps that leave a state where a guard holds.

The window slides, and only whole windows count. "At least n hits in a row in any k jobs" is a lower
bound on the streak, and "never more than m misses in a row" is an upper bound.
"""
