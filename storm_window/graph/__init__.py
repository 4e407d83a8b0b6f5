"""Arenas as flat arrays, and the graph algorithms on them."""
