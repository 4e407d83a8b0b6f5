"""This package holds arenas, the graphs of MDPs as flat arrays, and the algorithms on them."""
