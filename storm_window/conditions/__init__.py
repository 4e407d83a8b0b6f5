"""This package has one folder for each window condition: its signal, its monitor and its games."""
