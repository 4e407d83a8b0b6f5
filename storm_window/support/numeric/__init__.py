"""This package reads, computes with and shows exact numbers, one at a time and in arrays."""
