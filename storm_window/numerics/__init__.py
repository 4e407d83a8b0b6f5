"""Expected sums and averages of weights: Storm's answers, and the bounds that we prove for them."""
