"""A built model as arrays, and what a query reads from it."""
