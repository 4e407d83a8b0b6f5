"""This package rewrites a model so that Storm, which computes in floats, builds it exactly.

To lower an expression is to turn it into terms of a small dialect that Storm evaluates correctly.
Every number becomes a quotient of integers, which floats hold exactly. Where the variables' ranges
allow integers that are too long, or a root is irrational, the expression becomes a table of its
exact values. What is still in doubt, a division by zero included, is checked in the states that
Storm has built. That check is the audit.

The modules, from the bottom up:

- `terms` and `quotients` are the dialect, and `printing` writes it as PRISM or JANI. `dialects`
  removes the operators that some parts of Storm lack.
- `expressions` and `tables` lower one expression.
- `commands` describes a model's commands, and `compiler` lowers them.
- `grid` proves the exact probabilities from Storm's floats, where their denominators are short.
- `initial` and `smt` handle the initial states.
- `building` has Storm build the result, and `audit` checks what it built.
"""
