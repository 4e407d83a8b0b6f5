"""This package holds shields: permissive strategies, which allow a set of choices at each step.

`machine`, `file`, `json_format` and `controller` do for a shield what their namesakes one folder up
do for a strategy. A deployment runs `file`, `controller` and `wrapper`, so they import neither
Storm nor numba.
"""
