"""A mean-payoff window closes as soon as the mean of its weights meets the threshold.

With the threshold taken off each weight, that is as soon as their sum is 0 or more. When a window
closes, so do all that opened later, so it is enough to follow the oldest. That is the inductive
property of windows (Section 4.1 of the paper).
"""
