"""This package solves problems about the first n steps, for n up to 1e15.

`induction` takes the n steps one by one. `tail` takes only as many as a hazard or a gain needs to
settle, and extrapolates the rest with a proof, for which `exits` bounds the states where a
scheduler may wait. `squaring` serves a small chain that does not settle. `horizon` picks among
them.
"""
