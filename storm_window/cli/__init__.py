"""This package is the command line, and the only place that prints.

Each command is a module with a `SUMMARY` and an `EXAMPLE` for its help, `add_arguments`, and `run`,
which returns the exit status. `main` lists them. Whatever needs NumPy, numba or Storm is imported
inside a function, so that --help is quick.
"""
