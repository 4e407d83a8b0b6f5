"""This package holds a built model as arrays, and reads a query's terms off it."""
