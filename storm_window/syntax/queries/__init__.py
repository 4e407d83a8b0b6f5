"""This package turns the text of a query into frozen objects, and those back into text.

The objects are in `query`, `objectives`, `formulas` and `terms`, from a whole query down to its
numbers. Each of these has a recursive-descent parser beside it. None of them knows a model.
"""
