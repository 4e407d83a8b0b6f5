"""PRISM's queries: reachability, sums of weights and long-run averages."""
