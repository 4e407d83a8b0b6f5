"""This package reads a logged run and judges its windows. A row is a step, and there is no model.

A log passes through these modules in turn:

    reading     finds the columns that an objective names, in `csv_files` or in `frames`
    table       holds those columns as they were given
    cells       turns a column into exact numbers or truths
    rows        offers them to a query as variables, labels and weights
    judging     finds the windows that failed, with the definitions in `storm_window.windows`
"""
