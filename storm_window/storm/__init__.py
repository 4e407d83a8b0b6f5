"""This package is the adapter to Storm. It converts and calls, and decides nothing.

native, output, handles     how any call is made: one at a time, and without Storm's log
building, packing, solver   Storm builds a program's states; its SMT solver checks conditions
reading, umb, umb_arrays    from Storm's models to arrays
writing, archive, numbers   from arrays to Storm's models
annotated, exporting        the same with the user's names, for models that the user gets
components                  maximal end components
iteration, exact            value iteration in floats, and solving in rationals, for `engine`
"""
