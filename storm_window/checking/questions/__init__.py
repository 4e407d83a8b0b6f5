"""This package binds each kind of query to a model, answers it, and judges strategies by it."""
