"""The mean-payoff condition: a window closes once the sum of its letters is 0 or more."""
