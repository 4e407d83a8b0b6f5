"""This package has the public functions. They check arguments and wrap results, and no more."""
