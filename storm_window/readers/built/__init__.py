"""This package saves a built model and reads it back.

The file is a UMB archive that Storm can read, with the exact model in further files of our own.
"""
