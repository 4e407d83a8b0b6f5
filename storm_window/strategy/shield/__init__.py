"""Shields: permissive strategies, which allow a set of choices in each state and memory.

`file`, `controller` and `wrapper` are what a deployment runs, so they import neither Storm nor
numba.
"""
