"""This package reads a logged run and judges its windows. A row is a step, and there is no model.

`runs.read_runs` is the way in. A log passes through these modules in turn:

    needs       lists the columns that the objectives and the `options` name
    reading     has one of the `formats` read just those, into a `table`
    cells       turns a column into exact numbers, truths or `times`
    ordering    puts the rows in order, by series and by time
    steps       holds the rows that are steps, and `sequences` adds the lost ones
    guards      evaluates guards on the steps, with text and missing values
    rows        offers a run to a query, as a model offers its branches
    judging     finds the windows that failed, with the definitions in `storm_window.windows`
    best        answers `?`, and `outages` sums the failures up
"""
