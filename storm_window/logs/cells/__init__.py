"""This package says what the cells of a column mean.

texts           holds a column of text, and `native` one of Python's or NumPy's values
values          reads either as exact numbers or truths, with `numbers`, `floats` and `words`
timestamps      reads either as points in time, with `dates` for text
date_layouts    finds the fields of a date, and `local_times` settles midnight and summer time
"""
