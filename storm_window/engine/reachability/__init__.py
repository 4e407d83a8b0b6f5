"""This package solves reachability, and the payoff of the end component in which a run stays."""
