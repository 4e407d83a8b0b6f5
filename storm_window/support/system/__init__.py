"""This package deals with the operating system: files, memory and processes."""
