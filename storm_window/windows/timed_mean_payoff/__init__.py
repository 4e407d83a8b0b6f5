"""Under a clock, the mean payoff of a window is its weight per unit of time.

A window closes as soon as its weight is at least the threshold times its time. Its size is the
clock's sum over all its steps. A window that never closes is not good, even if no time passes.
"""
