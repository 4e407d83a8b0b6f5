"""Rewriting a model so that Storm, which computes in floats, builds exactly what was written.

Every number becomes a quotient of integers, which floats hold exactly (`lowering`). Where the
variables' ranges allow integers that are too long, or a root is irrational, the expression becomes
a table of its exact values (`tables`). What is still in doubt, a division by zero included, is
checked in the states that Storm has built (`audit`).
"""
